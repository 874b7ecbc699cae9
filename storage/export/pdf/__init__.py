"""The searchable PDF: scans under invisible text."""
