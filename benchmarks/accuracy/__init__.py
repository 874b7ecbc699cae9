"""How well pages are read, and how well that is known."""
