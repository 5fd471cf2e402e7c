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
