"""Characters: the classes, their scripts, and which look alike."""
