"""Read archives of printed Japanese pages."""
