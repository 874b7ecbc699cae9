"""PDF files as input: pdfium draws their pages, and pikepdf shows what lies beneath."""
