"""Compiled loops that repeat one kernel, so that Python's call does not enter its time."""

import numba
import numpy as np

from fastcadzow._kernels import blocks, fft, hankel, krylov, lanczos, lowrank, tridiagonal
from fastcadzow._kernels.exponentials import make_record
from fastcadzow._kernels.nodes import shift_invariant_nodes, standard_form
from fastcadzow._kernels.projection import project

KERNELS = (
    "fft", "product", "average", "sweep", "inner", "combine", "reorthogonalize", "tridiagonal",
    "lanczos", "nodes", "projection",
)  # fmt: skip


@numba.njit(error_model="numpy")
def repeat(plan, control, table, x, rank, kernel, times):
    """Decompose x once, then run KERNELS[kernel] `times` times. Returns x's top singular value."""
    op, n = hankel.make_operator(plan, control, table, x), len(x)
    norm, rounding = hankel.set_signal(op, x)
    k, low = krylov.make_krylov(op.size, rank, x), lowrank.make_lowrank(op, rank)
    goal = lanczos.Goal(lanczos.PROJECT, 2e-5, 0.0, 1e-14, 0)
    m = min(lanczos.lanczos(op, k, rank, norm, rounding, goal, low.vectors).steps, len(k.t.alpha))
    for i in range(rank):
        low.values[i] = k.t.values[i]
    lowrank.adopt(op, low, rank)
    root, geev = table[hankel.ROOT][: op.size], plan[fft.GEEV]
    real = isinstance(x[0], float)
    nodes = standard_form(shift_invariant_nodes(low.vectors, root, k.basis, geev), n, real, 0)
    record = make_record(x, table[hankel.METRIC], real, 0, 1e-14, control)
    sums, out = np.empty_like(x), np.empty_like(x)
    for i in range(times):
        if kernel == 0:  # alternately forward and back
            if i % 2:
                fft.execute(plan, fft.INVERSE, op.bins, op.samples)
            else:
                fft.execute(plan, fft.FORWARD, op.source, op.bins)
        elif kernel == 1:
            hankel.transform(op, low.vectors[0], op.bins)
            hankel.multiply(op, op.bins, k.basis[0])
        elif kernel == 2:
            lowrank.average(op, low, rank, x, sums, out, k.basis)
        elif kernel == 3:
            lowrank.sweep(op, low, rank, 0.0, k.basis)
            lowrank.adopt(op, low, rank)
        elif kernel == 4:
            blocks.inner(low.vectors, low.vectors, low.core, False)
        elif kernel == 5:
            blocks.combine(k.t.vectors, k.basis[:m], low.vectors, False, False)
        elif kernel == 6:
            blocks.inner(k.basis[:m], k.basis[m : m + 1], k.work, False)
            blocks.combine(k.work, k.basis[:m], k.basis[m : m + 1], True, False)
        elif kernel == 7:
            tridiagonal.takagi_tridiagonal(k.t, m, 0, rank + 1, 2e-8 * norm)
        elif kernel == 8:
            lanczos.lanczos(op, k, rank, norm, rounding, goal, low.vectors)
        elif kernel == 9:
            shift_invariant_nodes(low.vectors, root, k.basis, geev)
        else:
            project(record, nodes, 0.0)
    return abs(low.values[0])
