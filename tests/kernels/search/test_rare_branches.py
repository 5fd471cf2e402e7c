"""Branches that neither whole fits nor the sweep reach; `bench.branches` lists such branches."""

import ctypes
from copy import deepcopy

import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow._kernels.cadzow import lowrank
from fastcadzow._kernels.compiler import entry, uncompiled
from fastcadzow._kernels.exchange import codes
from fastcadzow._kernels.exchange.control import STOP, new_control
from fastcadzow._kernels.hankel import operator
from fastcadzow._kernels.leastsquares.exponents import standard_form
from fastcadzow._kernels.leastsquares.factor import QR
from fastcadzow._kernels.leastsquares.model import fit_coefficients
from fastcadzow._kernels.leastsquares.splicing import assembled
from fastcadzow._kernels.linalg import cholesky
from fastcadzow._kernels.linalg.eigenvalues import log_eigenvalues
from fastcadzow._kernels.noise.estimate import estimate_noise
from fastcadzow._kernels.search import known, search
from fastcadzow._kernels.search.growth import complete, cut_to_rank
from fastcadzow._kernels.takagi import convergence, krylov, lanczos

from ...probes import operator_arguments
from .setting import N, T, model_of, record_of, term, white

MODE = -0.01 + 0.5j


@pytest.fixture(autouse=True)
def _as_compiled():
    with np.errstate(all="ignore"):
        yield


def test_on_every_other_sample_an_alternating_term_is_a_plain_decay(rng):
    record = record_of(np.where(T % 2, np.nan, white(rng).real))
    assert standard_form(record, np.array([-0.1 + np.pi * 1j])).tolist() == [-0.1]


def test_of_two_plain_decays_the_stronger_is_the_known_line(rng):
    x = (term(-0.01, 900) + term(-0.2, 100) + white(rng)).real
    record = record_of(x)._replace(known=np.zeros(1, complex))
    model = model_of(record, -0.2, -0.01)
    required = [model.exponents[j] for j in range(2) if known.is_required(record, model, j)]
    assert required == [-0.01]


@pytest.mark.parametrize(("energy", "is_faint"), [(1, True), (1000, False)])
def test_a_known_line_is_judged_faint_without_a_factor_too(energy, is_faint):
    record = record_of(term(MODE, energy))
    model = model_of(record, MODE)
    unfactored = assembled(record, model.exponents, model.coefficients)
    assert known._is_faint(record, unfactored, 0, noise_variance=1.0) == is_faint


def test_a_start_that_the_budget_cannot_refine_is_taken_as_it_is(rng):
    record = record_of(term(MODE, 900) + white(rng), budget=0.0)
    start = np.array([MODE + 0.01j])
    model = search._initialize(record, start, np.ones((1, 1), complex), start[:0])
    assert (model.exponents.tolist(), model.coefficients.tolist()) == (start.tolist(), [[1]])


def test_dominant_noise_with_no_peak_leaves_nothing_over(rng):
    coloured = record_of(np.cumsum(white(rng)))
    noise = estimate_noise(coloured, model_of(coloured))._replace(is_dominant=True)
    record = record_of(1j * (T == N // 2))  # its spectrum is flat
    assert np.isnan(
        search._check_dominant_peak(record, complete(model_of(record), noise)).left_over
    )


def test_aliases_that_fit_equally_well_are_reported():
    """One stray sample breaks the lattice, but lies where the mode has died."""
    t = np.arange(400)
    x = np.exp((-0.05 + 2.5j) * t) + 1e-3 * white(np.random.default_rng(1), 400)
    with pytest.warns(fc.MisfitWarning, match="ALIASED"):
        modes = fc.fit(np.where((t % 2 == 0) | (t == 301), x, np.nan))
    assert modes.exponents.imag == pytest.approx([2.5 - np.pi], abs=1e-3)


def test_a_dependent_row_still_gives_a_finite_factor():
    gram = np.ones((2, 2), complex)
    assert cholesky.factor(gram, 2, 0.0)
    assert np.tril(gram).tolist() == [[1, 0], [0, 1]]


def test_a_subspace_that_has_moved_far_is_not_updated():
    t = np.arange(33)
    op = operator.make_operator(*operator_arguments(1j * t), 1j * t)
    low = lowrank.make_lowrank(op, 1)
    low.vectors[:] = 0
    low.vectors[0, :17] = np.exp(0.5j * t[:17]) / np.sqrt(17)
    low.values[0] = 17
    lowrank.adopt(op, low, 1)
    operator.set_signal(op, np.exp(2j * t))
    assert lowrank.sweep(op, low, 1, 0.0, np.zeros_like(low.vectors)) == np.inf


def _lanczos_on(x, rank):
    op = operator.make_operator(*operator_arguments(x), x)
    norm, rounding = operator.set_signal(op, x)
    basis = krylov.make_krylov(op.size, rank, x)
    goal = convergence.Goal(convergence.CERTAIN, 0.0, 0.0, 0.0, 0, np.inf)
    outcome = lanczos.lanczos(op, basis, rank, norm, rounding, goal, x[:0], lanczos.FRESH)
    return op, basis, rounding, outcome


def test_lanczos_gives_up_after_its_restarts(rng, monkeypatch):
    monkeypatch.setattr(lanczos, "_MOST_RESTARTS", 0)
    monkeypatch.setattr(krylov, "basis_capacity", lambda size, rank: 8)
    assert not _lanczos_on(white(rng, 127), 3)[-1].converged


def test_a_restart_from_converged_pairs_keeps_their_values(rng):
    op, basis, rounding, outcome = _lanczos_on(white(rng, 127), 3)
    values = basis.t.values[:3].copy()
    basis.t.vectors[:, outcome.run.m - 1] = 0  # no residual is left to start the small run from
    krylov.shrink(op, basis, outcome.run.m, 3, rounding)
    t = np.diag(basis.t.alpha[:3]) + np.diag(basis.t.beta[:2], 1) + np.diag(basis.t.beta[:2], -1)
    np.testing.assert_allclose(np.linalg.svd(t, compute_uv=False), values)


def test_a_cancelled_model_is_not_cut_to_its_rank(rng):
    record = record_of(white(rng), max_terms=1)
    model = model_of(record, 1j, 2j)
    record.control[STOP] = 1
    assert cut_to_rank(record, model) is model


@pytest.mark.parametrize("gaps", [False, True])
def test_a_cancelled_fit_of_coefficients_returns(rng, gaps):
    record = record_of(np.where(gaps & (rng.random(N) < 0.3), np.nan, white(rng)))
    record.control[STOP] = 1
    close = np.array([1j, 1.000001j, 1.000002j])
    assert fit_coefficients(record, close, QR).exponents.tolist() == close.tolist()


class CancelsItself(np.ndarray):
    """A control array that reads as cancelled after so many looks: its `patience`."""

    looks = 0

    def __getitem__(self, slot):
        if slot != STOP:
            return super().__getitem__(slot)
        self.looks += 1
        return int(self.looks > self.patience)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("patience", [0, 1, 2])
def test_every_entry_point_ends_soon_after_it_is_cancelled(rng, monkeypatch, patience):
    compiled = entry.Entry.__call__
    looks = {}

    def cancelled_first(self, control, *arguments):
        stopping = new_control().view(CancelsItself)
        stopping.patience = patience
        uncompiled.run(self.function, (stopping, *deepcopy(arguments)))
        looks[self.function.__name__] = stopping.looks
        return compiled(self, control, *arguments)

    monkeypatch.setattr(entry.Entry, "__call__", cancelled_first)
    x = (term(MODE, 9000) * (T > 20) + white(rng) + 90 * (T == 70)).real
    assert fc.fit(x).status == fc.cadzow(x, 2).status == codes.OK
    fc.takagi(fc.Hankel(x[1:]), 2)
    assert {"search_rows", "cadzow_rows", "deviation_rows", "onset_rows"} <= set(looks)
    assert max(looks.values()) < 20


def test_a_failure_of_lapack_is_raised():
    def failing(*addresses):
        ctypes.c_int32.from_address(addresses[-1]).value = 1  # its argument `info`

    geev = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 14)(failing)
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        log_eigenvalues(np.eye(2, dtype=complex), ctypes.cast(geev, ctypes.c_void_p).value)
