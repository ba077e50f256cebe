"""Columns that any table with astrometry has: Galactic coordinates, velocities and orbits."""
