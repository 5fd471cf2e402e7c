"""Kernels as plain Python: each second body against the compiled one, and each entry point."""

import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow._kernels.compiler import entry, in_numpy, intrinsic, jit, native, simd, uncompiled
from fastcadzow._kernels.compiler.reference import boxed
from fastcadzow._kernels.exchange.control import STOP, new_control
from fastcadzow._kernels.hankel import fft, operator
from fastcadzow._kernels.linalg import blocks, cholesky, vectors
from fastcadzow._runtime.execution import precompile
from fastcadzow._runtime.execution.fft import plans

from ..processes import python
from ..signals import e, error, noise

WIDTH = 64  # entries of a row: whole vectors, in every precision


def all_intrinsics(x, out, plan):
    """Writes each vector into a row of `out`, and returns the numbers."""
    step, width = simd.lanes(x), WIDTH * native.parts(x)
    a, b = simd.load(x, 0), simd.load(x, step)
    vectors = (
        simd.swap(a), simd.reals(a), simd.imags(a), simd.backwards(a), simd.twice(a),
        simd.conjugate(a), simd.magnitude(a), simd.if_less(a, b, a * b, a / b), a + b - a * a,
        simd.load_some(x, 2, 3), simd.load_some(x, 2, -1), simd.splat_like(x, 0.3),
    )  # fmt: skip
    for row in range(len(vectors)):
        simd.store(out, row * width, vectors[row])
    simd.store_some(out, len(vectors) * width, 3, b)
    native.poke(out, len(vectors) * width + 5, native.peek(x, 3))

    source = native.allocate(native.complex_kind(native.in_double(x)), (2, 8))
    native.prefer_huge_pages(native.address(source), 0)
    for t in range(8):
        source[0, t] = x[t]
    function, arguments = boxed(plan).forward
    native.call(function, (arguments, native.address(source[0]), native.address(source[1])))
    return (
        native.epsilon(x), native.like(x, 1 + 2j), native.address(source) % 64, source[1, 3],
        native.parts(native.real_kind(x)), native.epsilon(native.real_kind(x)),
        complex(*simd.pair_total(a, b)), simd.pair_total(simd.splat(2.0), simd.splat(1.0))[0],
    )  # fmt: skip


def all_primitives(x, out, plan):
    """Writes each result into rows of `out`, and returns the numbers."""
    rows = x.reshape(-1, WIDTH)
    wide = vectors.zeros(WIDTH, native.in_double(x))
    weights = vectors.matrix(3, 3, x)
    vectors.clear(out[0])
    vectors.add_multiple(x[5], x, out[1], 37)
    vectors.scale(0.3, x, out[2], 37)
    vectors.convert(0.3, x, wide, 37)
    vectors.convert(2.0, wide, out[3], 37)
    blocks.inner(rows[:3], rows[3:6], weights, False)
    blocks.combine(weights, rows[:3], out[4:7], True, False)
    blocks.combine(weights, rows[:3], out[7:10], False, True)
    root = vectors.zeros(32, native.real_kind(x))
    for t in range(32):
        root[t] = t
    operator._weigh(root, x, out[10])
    spectra = vectors.matrix(3, WIDTH, native.complex_kind(x))
    gram = vectors.matrix(7, 7, wide)
    for t in range(3 * WIDTH):
        spectra[t // WIDTH, t % WIDTH] = x[t] + 1j * x[t + 1]
        gram[t % 7, t // 7 % 7] = x[t]
    fft.add_product(0.3, spectra[0], spectra[1], spectra[2])
    fft.times_conjugate(spectra[0], spectra[2], spectra[1])
    cholesky._write_products(gram, 3, 6)
    return vectors.dot(x, x[WIDTH:], 77), spectra[1, 9], spectra[1, -1], gram[3, 4], gram[3, 5]


@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32, np.complex64])
@pytest.mark.parametrize("probe", [all_intrinsics, all_primitives])
def test_both_bodies_agree(rng, probe, dtype):
    x = noise(rng, 6 * WIDTH, np.dtype(dtype).kind == "f").astype(dtype)
    plan = plans.plan_for(8, False).addresses
    results = []
    for function in (jit.njit(probe), probe):
        out = np.ones((13, WIDTH), dtype)
        numbers = function(x, out, plan)
        results.append(np.r_[out.ravel(), numbers])
    rounding = 200 * np.finfo(dtype).eps
    np.testing.assert_allclose(*results, rtol=rounding, atol=rounding)


def test_no_second_body_is_left_out():
    names = {*all_intrinsics.__code__.co_names, *all_primitives.__code__.co_names}
    primitives = [source for plain, source in jit.marked.items() if plain is not source]
    assert len(intrinsic.intrinsics) > 20
    assert {function.__name__ for function in intrinsic.intrinsics + primitives} <= names
    assert in_numpy.boxed is boxed


def _record(real):
    x = e(96, 0.11, 0.01) + 0.5 * e(96, 0.3, 0.03) + 0.01 * noise(np.random.default_rng(1), 96)
    return x.real if real else x


T = np.arange(96)
CALLS = {
    "search": lambda x: fc.fit(x).evaluate(),
    "errors": lambda x: fc.fit(x, 4 if np.isrealobj(x) else 2).frequency_std,
    "gaps": lambda x: fc.denoise(np.where(T % 12 > 8, np.nan, x)),
    "outliers": lambda x: fc.denoise(x + 9 * (T == 40), robust=True),
    "channels": lambda x: fc.fit_shared([x, np.roll(x, 1) * (T > 0) + x[0] * (T == 0)]).evaluate(),
    "esprit": lambda x: fc.fit(x, 4 if np.isrealobj(x) else 2, method="esprit").evaluate(),
    "cadzow": lambda x: fc.cadzow(x, 4 if np.isrealobj(x) else 2, tol=1e-8).signal,
    "takagi": lambda x: fc.takagi(fc.Hankel(x[:95]), 2)[0],
    "product": lambda x: fc.Hankel(x[:95]) @ x[:48],
}


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
def test_every_entry_point_gives_the_compiled_result(real, monkeypatch):
    x = _record(real)
    compiled = {name: call(x) for name, call in CALLS.items()}
    in_single = fc.cadzow(x, 2, tol=1e-3).signal
    reached = set()

    def plainly(self, *arguments):
        reached.add(self.function.__name__)
        return uncompiled.run(self.function, arguments)

    monkeypatch.setattr(entry.Entry, "__call__", plainly)
    for name, call in CALLS.items():
        # The search stops within a small share of a standard error, and starts in single precision.
        assert error(call(x), compiled[name]) < 1e-6, name
    assert error(fc.cadzow(x, 2, tol=1e-3).signal, in_single) < 1e-4
    assert reached == {name.partition(":")[0] for name in precompile._variants()}


def test_a_disabled_compiler_runs_every_public_function(tmp_path):
    script = """
import numpy as np, fastcadzow as fc
t = np.arange(41.0)
x = np.cos(0.7 * t)
fc.prepare(41)
assert np.allclose(fc.fit(x).frequency, 0.7 / (2 * np.pi))
assert fc.fit(0 * x, frequencies=[0.1]).amplitude.tolist() == [0]
assert np.allclose(fc.denoise(x), x) and np.allclose(fc.cadzow(x, 2).signal, x)
assert np.allclose(fc.fit_shared([x, 2 * x]).amplitude, [[1, 2]])
assert np.allclose(fc.takagi(fc.Hankel(np.ones(9)), 1)[0], 5)
bell = np.exp(-0.01 * (t - 15) ** 2)
assert np.allclose(fc.fit_gaussians(bell, 1, alpha=0.01).evaluate(), bell)
flat = np.outer(np.ones(9), x[:8])
assert np.allclose(fc.fx_denoise(flat, 1), flat, atol=1e-3)
"""
    environment = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = python("-c", script, environment=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert not any(tmp_path.rglob("*.nb*"))


def test_a_debugger_sees_the_commands_errors(tmp_path):
    words = "-m", "fastcadzow", "fit", tmp_path / "missing.csv"
    assert "Traceback" in python(*words, environment={"NUMBA_DISABLE_JIT": "1"}).stderr


def _endless(control, x):
    while not control[STOP]:
        x += 1


def _failing(control, x):
    x += 1
    raise ZeroDivisionError


@pytest.mark.parametrize("function", [_endless, _failing])
def test_an_attempt_that_does_not_finish_changes_nothing(function):
    allowance, closed = uncompiled.Allowance(0.05), []
    allowance.on_closing.append(lambda: closed.append(True))
    control, x = new_control(), np.zeros(3)
    assert allowance.attempt(function, (control, x)) == (False, None)
    assert (x.any(), control.any(), allowance.is_open, closed) == (False, False, False, [True])
