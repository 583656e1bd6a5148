"""Many drives, on the processes of this machine or on the workers of a dask cluster."""
