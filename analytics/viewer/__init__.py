"""A job's text beside its scans, in a browser."""
