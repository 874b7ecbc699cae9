"""What the system knows: its models, and the means to build them."""
