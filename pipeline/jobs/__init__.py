"""What is done to a job: running, revising and exporting it, batch by batch."""
