"""Correction, and the papers' methods on their own terms."""
