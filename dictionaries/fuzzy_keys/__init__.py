"""An index that finds a key from a misspelling of it, and its uses."""
