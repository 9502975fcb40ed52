"""Scenario batches: solving them, and running them on Dask."""
