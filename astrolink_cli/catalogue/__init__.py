"""From a file to a matrix of features. Knows nothing of clustering."""
