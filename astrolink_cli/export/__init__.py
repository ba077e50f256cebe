"""A result as tables: a line for each row or cluster, beside the catalogue's own columns."""
