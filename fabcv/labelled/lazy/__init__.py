"""The verbs on Dask-backed data, which is read a tile at a time."""
