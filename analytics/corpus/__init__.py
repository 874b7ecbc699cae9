"""Questions to a whole archive: counts, concordances and word lists."""
