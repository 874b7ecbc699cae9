"""What people have changed in a job: the table of edits, and how they are laid over a page."""
