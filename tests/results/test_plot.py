"""`Modes.plot`."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import fastcadzow as fc

from .. import reference
from ..signals import e, noise


@pytest.fixture(autouse=True)
def _no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def test_panels_show_the_fit(rng, real):
    x = e(201, 0.1, 0.01) + 0.05 * noise(rng, 201)
    x = x.real if real else x
    modes = fc.fit(x, dt=0.5)
    signal, _, residual, amplitude, singular, decay = modes.plot(x).axes
    np.testing.assert_array_equal(signal.lines[0].get_xydata().T, [np.arange(201) / 2, x.real])
    np.testing.assert_array_equal(residual.lines[0].get_ydata(), (x - modes.evaluate()).real)
    np.testing.assert_array_equal(amplitude.lines[0].get_ydata(), modes.amplitude)
    bar = decay.collections[1].get_segments()[0][:, 1]
    np.testing.assert_allclose(bar, modes.decay + np.array([-1.96, 1.96]) * modes.decay_std)
    values = np.linalg.svd(reference.hankel(x), compute_uv=False)
    np.testing.assert_allclose(singular.lines[0].get_ydata(), values[: modes.rank])
    np.testing.assert_allclose(singular.lines[1].get_ydata(), values[modes.rank :][:6])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("x", [np.zeros(20), np.ones(4), np.r_[e(30, 0.1), np.nan], [1, -2, 1]])
@pytest.mark.parametrize("refine", [False, True])
def test_odd_signals_draw_without_complaint(x, refine):
    figure = fc.fit(x, refine=refine).plot(x)
    figure.canvas.draw()
    assert len(figure.axes) == 6


def test_refusals():
    with pytest.raises(ValueError, match="signal that was fitted"):
        fc.fit(np.ones(9)).plot(np.ones(8))
    with pytest.raises(ValueError, match=r"modes\[i\].plot"):
        fc.fit(np.ones((2, 9))).plot(np.ones(9))


@pytest.mark.parametrize("gaps", [False, True])
def test_a_zoom_is_drawn_against_its_own_range(rng, real, gaps):
    line, strong = e(2000, 0.2, 0.004), 300 * e(2000, 0.1, 0.002)
    x = ((line + strong).real if real else line + strong) + 0.05 * noise(rng, 2000, real)
    x[500 : 500 + 100 * gaps] = np.nan
    signal, spectrum, residual, *_ = fc.fit(x, zoom=(0.18, 0.22)).plot(x).axes
    assert np.nanmax(np.abs(signal.lines[0].get_ydata() - line.real)) < 0.07
    left, bound = residual.lines[0].get_ydata(), residual.lines[1].get_ydata()[0]
    assert np.nanstd(left) == pytest.approx(bound / 2, rel=0.2)
    assert spectrum.get_xlim() == pytest.approx((0.18, 0.22), abs=0.002)


def test_the_shapes_start_with_the_strongest_modes(rng):
    weak = sum(0.01 * e(4000, f, 0.01, 1e-3) for f in np.linspace(110, 470, 9))
    x = np.outer(
        [1, -0.5, 0.8], (12 * e(4000, 80, 9, 1e-3) + 5 * e(4000, 298, 15, 1e-3) + weak).real
    )
    x += 0.001 * noise(rng, x.shape, True)
    first, second = fc.fit_shared(x, dt=1e-3).plot(x).axes[1:3]
    assert "frequency 80," in first.get_title("right")
    assert "frequency 298," in second.get_title("right")


def test_a_long_zoom_is_drawn_without_a_second_fit(rng, real, monkeypatch):
    n = 40000
    line, other = e(n, 0.2, 1e-4), 3 * e(n, 0.1, 1e-4)
    x = ((line + other).real if real else line + other) + 0.05 * noise(rng, n, real)
    modes = fc.fit(x, zoom=(0.19, 0.21))
    monkeypatch.delattr("fastcadzow._runtime.diagnostics.outside.without_lines_outside")
    signal, *_, singular, _ = modes.plot(x).axes
    assert np.abs(signal.lines[0].get_ydata() - line.real)[500:-500].max() < 0.07
    kept, left_out = (drawn.get_ydata() for drawn in singular.lines[:2])
    assert kept.min() > 30 * left_out.max()
