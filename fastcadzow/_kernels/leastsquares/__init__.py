"""A sum of exponentials fitted to a record by least squares, and its standard errors."""
