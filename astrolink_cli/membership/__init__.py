"""How surely a row belongs to its cluster."""
