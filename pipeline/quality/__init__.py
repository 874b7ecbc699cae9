"""Say how wrong a page's text is likely to be, and why, with no transcription."""
