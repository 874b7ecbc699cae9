"""All that knows Dask's scheduler and its workers. It knows nothing of pages' contents."""
