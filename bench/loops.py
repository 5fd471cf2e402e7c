"""Compiled loops that repeat one kernel, so that Python's call does not enter its time."""

import math
from functools import partial

import numpy as np

from fastcadzow._kernels.cadzow.averaging import average
from fastcadzow._kernels.cadzow.esprit import shift_invariant_exponents
from fastcadzow._kernels.cadzow.lowrank import adopt, make_lowrank, sweep
from fastcadzow._kernels.compiler.jit import njit
from fastcadzow._kernels.hankel import fft
from fastcadzow._kernels.hankel.operator import (
    METRIC,
    ROOT,
    make_operator,
    multiply,
    set_signal,
    transform,
)
from fastcadzow._kernels.leastsquares.exponents import standard_form
from fastcadzow._kernels.leastsquares.factor import QR
from fastcadzow._kernels.leastsquares.model import fit_coefficients
from fastcadzow._kernels.leastsquares.record import make_record, read_task
from fastcadzow._kernels.linalg import blocks
from fastcadzow._kernels.linalg.eigenvalues import geev_address
from fastcadzow._kernels.linalg.vectors import COMPLEX, zeros
from fastcadzow._kernels.takagi.convergence import PROJECT, Goal
from fastcadzow._kernels.takagi.krylov import make_krylov
from fastcadzow._kernels.takagi.lanczos import FRESH, lanczos
from fastcadzow._kernels.takagi.tridiagonal import takagi_tridiagonal
from fastcadzow._runtime.fit.tasks import task_for
from fastcadzow._runtime.inputs.request import check_request
from tests import probes

from .timing import race

KERNELS = (
    "fft", "product", "average", "sweep", "inner", "combine", "reorthogonalize", "tridiagonal",
    "lanczos", "nodes", "coefficients",
)  # fmt: skip


@njit
def repeat(plan, control, table, x, rank, kernel, times, geev, tasks):
    """Decompose x once, then run KERNELS[kernel] `times` times. Returns x's top singular value."""
    op, n = make_operator(plan, control, table, x), len(x)
    norm, rounding = set_signal(op, x)
    k, low = make_krylov(op.size, rank, x), make_lowrank(op, rank)
    goal = Goal(PROJECT, 2e-5, 0.0, 1e-14, 0, math.inf)
    m = min(
        lanczos(op, k, rank, norm, rounding, goal, low.vectors, FRESH).run.steps, len(k.t.alpha)
    )
    for i in range(rank):
        low.values[i] = k.t.values[i]
    adopt(op, low, rank)
    root = table[ROOT][: op.size]
    record = make_record(
        x.view(np.float64).reshape(1, n, -1),
        table[METRIC:][:1],
        zeros(0, COMPLEX),
        read_task(tasks[0]),
        plan,
        control,
    )
    nodes = standard_form(shift_invariant_exponents(low.vectors, root, k.basis, geev), record)
    sums, out = np.empty_like(x), np.empty_like(x)
    for i in range(times):
        if kernel == 0:  # alternately forward and back
            if i % 2:
                fft.inverse(plan, op.halves, op.bins, op.samples)
            else:
                fft.forward(plan, op.halves, op.source, op.bins)
        elif kernel == 1:
            transform(op, low.vectors[0], op.bins)
            multiply(op, op.bins, k.basis[0])
        elif kernel == 2:
            average(op, low, rank, x, sums, out, k.basis)
        elif kernel == 3:
            sweep(op, low, rank, 0.0, k.basis)
            adopt(op, low, rank)
        elif kernel == 4:
            blocks.inner(low.vectors, low.vectors, low.core, False)
        elif kernel == 5:
            blocks.combine(k.t.vectors, k.basis[:m], low.vectors, False, False)
        elif kernel == 6:
            blocks.inner(k.basis[:m], k.basis[m : m + 1], k.work, False)
            blocks.combine(k.work, k.basis[:m], k.basis[m : m + 1], True, False)
        elif kernel == 7:
            takagi_tridiagonal(k.t, m, 0, rank + 1, 2e-8 * norm)
        elif kernel == 8:
            lanczos(op, k, rank, norm, rounding, goal, low.vectors, FRESH)
        elif kernel == 9:
            shift_invariant_exponents(low.vectors, root, k.basis, geev)
        else:
            fit_coefficients(record, nodes, QR)
    return abs(low.values[0])


def extras(x):
    """The last arguments of `repeat`."""
    real = np.isrealobj(x)
    return geev_address(real), task_for(check_request(len(x), real, rank=1), len(x), 1, real, 1e-14)


def fft_seconds(n):
    x = np.exp(1j * np.arange(n))
    times, rest = 10**7 // n, extras(x)
    run = partial(repeat, *probes.operator_arguments(x), x, 1, KERNELS.index("fft"))
    with_ffts, without = race(partial(run, times, *rest), partial(run, 0, *rest))
    return (with_ffts - without) / times
