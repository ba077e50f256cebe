"""Hierarchical clustering of astronomical catalogues with the AstroLink method."""
