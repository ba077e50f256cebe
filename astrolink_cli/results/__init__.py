"""The result of a run: in memory, in its HDF5 file, as tables and as figures."""
