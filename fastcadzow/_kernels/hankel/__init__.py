"""The Hankel matrix of a signal as an operator, with products by FFT."""
