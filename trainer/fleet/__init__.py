"""Train a folder of sites, on local cores or on a Dask cluster."""
