"""Search, counts and word lists."""
