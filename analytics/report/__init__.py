"""A job's progress and quality as one HTML file."""
