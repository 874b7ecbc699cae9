"""From pieces of lines and their first reading to lines, paragraphs, tables and their order."""
