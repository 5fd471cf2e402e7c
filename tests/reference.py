"""Dense and closed-form references, written without the library."""

import numpy as np
import scipy.linalg
import scipy.optimize


def hankel(x, rows=None):
    rows = (len(x) + 1) // 2 if rows is None else rows
    return scipy.linalg.hankel(x[:rows], x[rows - 1 :])


def cadzow_step(f, rank, w=None):
    """One iteration by dense SVD. An even record's last column is projected, not decomposed."""
    size = (len(f) + 1) // 2
    rows = np.ones(size) if w is None else np.asarray(w, float)
    columns = rows if len(f) % 2 else np.append(rows, rows[-1])
    weight = np.outer(rows, columns)
    b = hankel(f) * np.sqrt(weight)
    u = np.linalg.svd(b[:, :size])[0][:, :rank]
    low = u @ (u.conj().T @ b) * np.sqrt(weight)
    index = np.add.outer(np.arange(size), np.arange(len(columns))).ravel()
    sums = np.zeros_like(f)
    np.add.at(sums, index, low.ravel())
    return sums / np.bincount(index, weight.ravel())


def cadzow(x, rank, iterations, w=None, tol=0.0):
    """The iterate after `iterations` steps or at the tolerance, and the steps taken."""
    f = x
    for done in range(1, iterations + 1):  # noqa: B007
        before, f = f, cadzow_step(f, rank, w)
        if np.linalg.norm(f - before) <= tol * np.linalg.norm(f):
            break
    return f, done


def esprit_nodes(x, rank, window):
    u = np.linalg.svd(hankel(x, window), full_matrices=False)[0][:, :rank]
    return np.log(np.linalg.eigvals(np.linalg.lstsq(u[:-1], u[1:])[0]).astype(complex))


def least_squares_signal(x, nodes):
    n = len(x)
    v = np.exp(nodes * (np.arange(n)[:, None] - np.where(nodes.real > 0, n - 1, 0)))
    return v @ np.linalg.lstsq(v, x)[0]


def complex_bound(nodes, coefficients, n, variance):
    """The Cramér-Rao bound on E|error|² of each node, in circular white noise."""
    t = np.arange(n)[:, None]
    v = np.exp(t * nodes)
    jacobian = np.hstack([v, t * v * coefficients])
    return variance * np.linalg.inv(jacobian.conj().T @ jacobian).diagonal().real[len(nodes) :]


def least_rss(x, nodes):
    """What SciPy's least squares leaves of x from these nodes on. NaN are gaps.

    A real signal's nodes are followed by their conjugates.
    """
    t, real = np.flatnonzero(x == x), np.isrealobj(x)
    nodes = nodes[: len(nodes) // (1 + real)]

    def residual(parts):
        zeta = parts.view(complex) / len(x)
        modes = np.exp(zeta * (t[:, None] - np.where(zeta.real > 0, len(x), 0)))
        modes = np.hstack([modes.real, modes.imag]) if real else modes
        return (x[t] - modes @ np.linalg.lstsq(modes, x[t], rcond=None)[0]).view(float)

    start = (nodes * len(x)).view(float)
    return 2 * scipy.optimize.least_squares(residual, start, method="lm", max_nfev=400).cost


def grid_step(x, rank, shrink=None):
    """One truncation of a grid's multilevel Hankel matrix, rectangular along even axes."""
    rows, columns = (
        np.ravel_multi_index(
            np.indices([n // 2 + 1 if more else (n + 1) // 2 for n in x.shape]), x.shape
        ).ravel()
        for more in (False, True)
    )
    index = np.add.outer(rows, columns)
    u, s, vh = np.linalg.svd(x.ravel()[index], full_matrices=False)
    kept = s[:rank] * (1 if shrink is None else 1 - (s[rank] / s[:rank]) ** shrink)
    sums = np.zeros(x.size, x.dtype)
    np.add.at(sums, index, u[:, :rank] * kept @ vh[:rank])
    return (sums / np.bincount(index.ravel())).reshape(x.shape)


def shared_bound(nodes, shapes, levels, n):
    """The Cramér-Rao deviations of Re ζ and Im ζ, (2, modes), for real channels."""
    t, information = np.arange(n)[:, None], 0
    modes = np.exp(t * nodes)
    basis = np.linalg.qr(np.hstack([modes.real, modes.imag]))[0]
    for shape, level in zip(shapes.T, levels, strict=True):
        slopes = np.hstack([(t * modes * shape).real, -(t * modes * shape).imag]) / level
        slopes -= basis @ (basis.T @ slopes)
        information = information + slopes.T @ slopes
    return np.sqrt(np.diag(np.linalg.inv(information))).reshape(2, -1)
