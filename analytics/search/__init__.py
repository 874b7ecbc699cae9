"""Find text in a job, even where it was misread."""
