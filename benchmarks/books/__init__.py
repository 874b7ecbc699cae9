"""Page numbers, the interval of a sample, and the cost of delivering a book."""
