"""What the public functions return: the types, their tables and plots, and the statuses."""
