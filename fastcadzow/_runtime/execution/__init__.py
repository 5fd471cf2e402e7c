"""Running the kernels: compiling, FFT plans, memory, threads and Dask."""
