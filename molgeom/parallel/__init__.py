"""Seeded jobs on threads, processes or a Dask cluster, with one result however many run them."""
