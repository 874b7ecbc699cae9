"""Read a job again in the light of its books' own glyphs, and of those that a user names."""
