"""From a lattice to text, with the help of language. No image is needed."""
