"""Measure a job against transcriptions."""
