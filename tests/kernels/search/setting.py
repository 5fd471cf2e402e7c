"""Records and models as the kernels take them, and dense least squares to compare with."""

import numpy as np

from fastcadzow._kernels.exchange.arguments import Task
from fastcadzow._kernels.exchange.control import new_control
from fastcadzow._kernels.leastsquares.exponents import standard_form
from fastcadzow._kernels.leastsquares.factor import QR
from fastcadzow._kernels.leastsquares.model import fit_coefficients
from fastcadzow._kernels.leastsquares.record import make_record
from fastcadzow._runtime.execution.fft.plans import plan_for
from fastcadzow._runtime.fit.tasks import task_for
from fastcadzow._runtime.inputs.request import check_request

N = 128
T = np.arange(N)


def record_of(x, **changes):
    """x is one signal, or (channels, n). `changes` are fields of its `Task`."""
    x = np.atleast_2d(x)
    channels, n = x.shape
    real = np.isrealobj(x)
    task = task_for(check_request(n, real, rank=None), n, channels, real, 1e-14)
    task = Task(*task[0].tolist())._replace(**changes)
    parts = np.ascontiguousarray(x).view(float).reshape(channels, n, -1)
    plan = plan_for(n, False).addresses
    return make_record(parts, np.ones((1, n)), np.empty(0, complex), task, plan, new_control())


def model_of(record, *exponents):
    return fit_coefficients(record, standard_form(record, np.array(exponents, complex)), QR)


def white(rng, shape=N):
    """Complex noise of variance 1."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def term(exponent, energy):
    values = np.exp(exponent * T)
    return values * np.sqrt(energy) / np.linalg.norm(values)


def unrelated(x, *exponents):
    """x less all that these terms and their derivatives explain: a fit of it leaves them be."""
    basis = np.exp(np.outer(T, exponents))
    basis = np.hstack([basis, T[:, None] * basis])
    return x - basis @ np.linalg.lstsq(basis, x)[0]


def dense_rss(x, *exponents):
    basis = np.exp(np.outer(np.arange(len(x)), exponents))
    return np.sum(np.abs(x - basis @ np.linalg.lstsq(basis, x)[0]) ** 2)
