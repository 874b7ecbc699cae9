"""Write a job's results as files: a module a format."""
