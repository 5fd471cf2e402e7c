"""Denoising seismic data, one frequency slice at a time."""
