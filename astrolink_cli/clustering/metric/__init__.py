"""Section 3.2: from features in their own units to coordinates with Euclidean distances."""
