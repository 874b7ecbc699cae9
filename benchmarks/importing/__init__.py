"""Correcting and searching what other engines have read."""
