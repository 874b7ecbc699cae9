"""From a page image to lines in reading order."""
