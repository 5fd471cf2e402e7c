"""The noise, as a model's residual shows it: the test of its modes, and their errors."""
