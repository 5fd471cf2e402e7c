"""Compiled numerics. Kernels see arrays and scalars only, and report by status code.

One source serves real and complex signals: Numba specializes it on the dtype. Vectors are the
rows of C-contiguous arrays. The functions that Python may call are in this folder's own files.
Each loops over the rows of a batch, one signal per row, and a row's result depends on it alone.
"""
