"""The programs that fastcadzow is compared with."""

import itertools

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, svds

SETTINGS = list(itertools.product(("propack", "arpack"), (0.0, 1e-2, 3e-2, 1e-1), ("D", "F")))


def scipy_cadzow(x, rank, tol, solver, solver_tol=0.0, dtype="D", max_iter=100):
    """Cadzow for odd n with FFT products, batched FFT averaging and SciPy's partial SVD.

    `solver_tol` loosens the SVD; the comparison takes the fastest value that keeps the answer,
    and the faster of complex128 and complex64.
    """
    n, size, x = len(x), (len(x) + 1) // 2, x.astype(dtype)
    length = scipy.fft.next_fast_len(n + 1)
    count = np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)).astype(x.real.dtype)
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


def optimized_dmd(x, start):
    """PyDMD's variable projection, which gives the exponents of channels x."""
    from pydmd import BOPDMD

    return BOPDMD(svd_rank=len(start), init_alpha=start).fit(x, np.arange(x.shape[1])).eigs


def dense_fx(x, rank, shrink=3):
    """`fx_denoise` of a cube with time last, by one batched SVD of all slices' matrices."""
    slices = np.moveaxis(np.fft.rfft(x), -1, 0)
    shape = slices.shape[1:]
    rows, columns = (
        np.ravel_multi_index(np.indices([(n + more) // 2 for n in shape]), shape).ravel()
        for more in (1, 2)
    )
    index = np.add.outer(rows, columns).ravel()
    matrices = slices.reshape(len(slices), -1)[:, index].reshape(-1, len(rows), len(columns))
    u, s, vh = np.linalg.svd(matrices, full_matrices=False)
    kept = s[:, None, :rank] * (1 - (s[:, None, rank, None] / s[:, None, :rank]) ** shrink)
    low = (u[..., :rank] * kept @ vh[:, :rank]).reshape(len(slices), -1)
    mean = scipy.sparse.csr_array((1 / np.bincount(index)[index], (np.arange(len(index)), index)))
    return np.fft.irfft(np.moveaxis((low @ mean).reshape(slices.shape), 0, -1), x.shape[-1])
