"""Where work runs: on threads or a Dask cluster.

How it is cut up never depends on which.
"""
