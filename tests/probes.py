"""Compiled callers of single kernels, which Python itself would run uncompiled."""

import numpy as np

from fastcadzow._kernels.compiler.jit import njit
from fastcadzow._kernels.exchange.control import new_control
from fastcadzow._kernels.hankel import operator
from fastcadzow._kernels.linalg import blocks, vectors
from fastcadzow._kernels.takagi import krylov, tridiagonal
from fastcadzow._kernels.takagi.omega import advance_omega
from fastcadzow._runtime.execution.fft import plans
from fastcadzow._runtime.inputs import weights


def operator_arguments(x):
    """What `operator.make_operator` needs for x. The plan cache keeps the plan alive."""
    return (
        plans.plan_for(len(x), np.isrealobj(x)).addresses,
        new_control(),
        weights.uniform(len(x)),
    )


@njit
def products(a, b, mix):
    """b·aᴴ and mix·a"""
    gram, mixed = np.empty((len(b), len(a)), a.dtype), np.empty_like(b)
    blocks.inner(a, b, gram, False)
    blocks.combine(mix, a, mixed, False, False)
    return gram, mixed


@njit
def squared_norm(x):
    return vectors.dot(x, x, len(x)).real


@njit
def solve_tridiagonal(alpha, beta, wanted):
    t = tridiagonal.make_tridiagonal(len(alpha), wanted, alpha)
    for j in range(len(alpha)):
        t.alpha[j], t.beta[j] = alpha[j], beta[j]
    solved = tridiagonal.takagi_tridiagonal(t, len(alpha), 0, wanted, 0.0)
    return solved, t.values, t.vectors


@njit
def factorize(plan, control, table, x, steps):
    """Basis, α, β and the ω estimates of `steps` Lanczos steps."""
    op = operator.make_operator(plan, control, table, x)
    _, rounding = operator.set_signal(op, x)
    k = krylov.make_krylov(op.size, steps, x)
    estimates, owed = np.zeros((steps + 1, steps + 1)), 0
    krylov.begin(op, k, 0, 0)
    for j in range(steps):
        owed = krylov.expand(op, k, j, rounding, 0, owed)
        for i in range(j + 1):
            estimates[j + 1, i] = abs(k.omega[1 - j % 2, i])
    return k.basis[: steps + 1, : op.size], k.t.alpha[:steps], k.t.beta[:steps], estimates


@njit
def next_omega(alpha, beta, j, omega):
    advance_omega(alpha, beta, j, omega, 0.0)
    return omega[1 - j % 2, :j]
