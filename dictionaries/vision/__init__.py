"""The models that look at pixels, and what they are shown."""
