"""Builders of the shipped models. Nothing here is imported to read a page."""
