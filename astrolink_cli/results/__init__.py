"""What a run found: as a value, in its HDF5 file, and as text."""
