"""What a job costs: in time and memory, at scale, and while things break."""
