"""The networks, their training samples, and the loop that trains them."""
