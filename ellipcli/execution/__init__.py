"""Where chunks of work run: threads or a Dask cluster. Chunk bounds never depend on which."""
