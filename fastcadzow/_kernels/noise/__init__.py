"""Noise as it is: an autoregressive process, times a level that changes along the record."""
