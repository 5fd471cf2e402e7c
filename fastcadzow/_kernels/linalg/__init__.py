"""Dense linear algebra on vectors, stacks of rows and small matrices."""
