"""Training pages that Chromium lays out, with their truth taken from the document itself."""
