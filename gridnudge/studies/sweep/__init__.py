"""`sweep`: scenario keys by strategies by seeds, on Dask."""
