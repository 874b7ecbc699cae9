"""Decode documents into pages of pixels."""
