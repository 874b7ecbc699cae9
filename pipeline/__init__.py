"""How a page is read, and how that is done to a whole job."""
