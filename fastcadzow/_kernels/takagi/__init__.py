"""Leading Takagi pairs of an operator by Lanczos: the paper's "Fast algorithms"."""
