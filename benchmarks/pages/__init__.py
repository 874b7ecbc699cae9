"""Pages that are made to be measured on."""
