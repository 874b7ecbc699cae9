"""A job's books: which documents make each, what the catalogue says of it, and its pages."""
