"""Mock haloes and scores. Knows nothing of files."""
