"""The models of Japanese: the n-gram, the lexicon and its grammar."""
