"""Files and locks, on a local disk or an fsspec store."""
