"""FFTW through pyFFTW: plans, their addresses, and their wisdom on disk."""
