"""Editing a job: the steps that a person takes, and finding the glyphs that need the same fix."""
