"""The simulation kernels. They know arrays only: no file, pandas or Dask."""
