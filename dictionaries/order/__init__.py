"""The models that say how the lines of a page belong together, and what they are shown."""
