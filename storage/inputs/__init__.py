"""Find, name and open the documents that a run is given."""
