"""Measurements of a cluster of stars, on the sky."""
