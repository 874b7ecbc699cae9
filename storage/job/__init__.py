"""The job folder: its records, its tables, and how it changes safely."""
