"""What other engines have read: ALTO, hOCR, PAGE, the formats of NDLOCR, and plain text."""
