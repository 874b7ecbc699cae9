"""Fit the estimate of a page's error, on generated pages that are read from well to not at all."""
