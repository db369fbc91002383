"""Whether the correction helped, and what it left."""
