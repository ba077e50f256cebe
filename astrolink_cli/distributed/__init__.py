"""One large catalogue over Dask. Every task is a pure function of the file, so Dask can redo
whatever a lost worker held."""
