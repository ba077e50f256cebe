"""The selection function: mock clusters are planted in a real field, and searched for."""
