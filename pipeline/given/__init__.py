"""Another engine's text to a lattice: its characters, and their rivals."""
