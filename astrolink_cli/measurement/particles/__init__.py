"""Measurements of a cluster of particles, in a simulation."""
