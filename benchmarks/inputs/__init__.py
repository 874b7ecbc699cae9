"""Measurements of reading what users hand in."""
