"""The stages of a fit. `fitter` runs them on a chunk of records.

A record is a set of channels that share their exponents, and one signal is a set of one. Arrays of
records have the shape (records, channels, n), with NaN in the gaps. After `fitter`, they are scaled
to about 1. The words term, mode and exponent are defined in `_kernels/leastsquares`.
"""
