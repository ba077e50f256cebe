"""Sections 3.5.1 to 3.5.3: how far each group stands above noise."""
