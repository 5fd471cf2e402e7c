"""What lies between the public functions and the kernels: checks, threads and a fit's stages."""
