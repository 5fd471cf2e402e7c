"""Cadzow's iteration and the Hankel operator, for signals and for grids."""
