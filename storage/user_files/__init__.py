"""The text files that users hand in: word lists and lessons."""
