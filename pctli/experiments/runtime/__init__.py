"""How runs reach papermill and dask."""
