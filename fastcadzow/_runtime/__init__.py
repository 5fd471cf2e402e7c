"""Between the interface and the kernels: input checks, FFT plans, and the running of batches."""
