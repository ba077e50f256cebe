"""The k nearest neighbours of every point. Knows nothing of clusters."""
