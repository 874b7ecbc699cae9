"""Readers of a job."""
