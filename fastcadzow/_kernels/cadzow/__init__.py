"""Cadzow's iteration: the paper's "Alternating projections". Start at `alternating`."""
