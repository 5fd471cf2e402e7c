"""What Python and a kernel tell each other, beside the numbers."""
