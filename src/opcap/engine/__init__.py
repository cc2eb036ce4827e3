"""What carries out a flow's steps: threads, processes, Prefect or Dask."""
