"""From lines to a lattice: candidate cuts, and candidate characters for each span."""
