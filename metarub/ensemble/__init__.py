"""Replicates as Dask tasks, and the store that they write."""
