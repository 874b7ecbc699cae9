"""Keeping a job sound for years: finding damage, mending it, and taking documents out."""
