"""The stages as plain functions, and the Dask graph that runs them."""
