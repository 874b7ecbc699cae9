"""From a first lattice: which lines to drop, to turn or to read again."""
