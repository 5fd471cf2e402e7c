"""The programs that fastcadzow is compared with."""

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator, svds

SETTINGS = [(solver, tol) for solver in ("propack", "arpack") for tol in (0.0, 1e-2, 3e-2, 1e-1)]


def scipy_cadzow(x, rank, tol, solver, solver_tol=0.0, max_iter=100):
    """Cadzow for odd n with FFT products, batched FFT averaging and SciPy's partial SVD.

    `solver_tol` loosens the SVD; the comparison takes the fastest value that keeps the answer.
    """
    n, size = len(x), (len(x) + 1) // 2
    length = scipy.fft.next_fast_len(n + 1)
    count = np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1))
    start = np.random.default_rng(0).standard_normal(size).astype(x.dtype)
    f = x
    for _ in range(max_iter):
        spectrum = scipy.fft.fft(f, length)

        def product(v, spectrum=spectrum):
            bins = scipy.fft.ifft(v.T, length, norm="forward")
            bins *= spectrum
            return scipy.fft.ifft(bins, overwrite_x=True)[..., :size].T

        def adjoint(v, product=product):
            return product(v.conj()).conj()

        a = LinearOperator((size, size), product, adjoint, product, x.dtype, adjoint)
        # PROPACK cannot restart, and SciPy's default basis of 10·rank can be too small.
        limit = min(size, 10 * rank + 100) if solver == "propack" else None
        u, s, vh = svds(a, rank, tol=solver_tol, v0=start, maxiter=limit, solver=solver)
        bins = scipy.fft.fft(u.T * s[:, None], length) * scipy.fft.fft(vh, length)
        before, f = f, scipy.fft.ifft(bins.sum(axis=0))[:n] / count
        if np.linalg.norm(f - before) <= tol * np.linalg.norm(f):
            break
    return f
