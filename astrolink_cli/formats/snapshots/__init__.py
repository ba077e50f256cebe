"""Particles of several types, in one file or many."""
