"""`zoom`."""

import numpy as np
import pytest

import fastcadzow as fc

from ..cases import coverage, named, ring
from ..signals import e, error, noise

TRUTH = {"frequency": [200, 204], "decay": [2, 3], "amplitude": [1, 0.5], "phase": [0, 1]}


def crowded(n, real, level=1e3):
    """Two lines at about 200 Hz, alone and among strong ones."""
    inside = e(n, 200, 2, 1e-3) + 0.5 * np.exp(1j) * e(n, 204, 3, 1e-3)
    x = inside + level * sum(e(n, f, 5, 1e-3) for f in (31, 90, 178, 224, 310, 455))
    return (inside.real, x.real) if real else (inside, x)


@pytest.mark.parametrize("n", [300, 1999, 6000])
@pytest.mark.parametrize("given", [False, True])
def test_strong_lines_outside_do_not_bias_it(real, n, given):
    inside, x = crowded(n, real)
    modes = fc.fit(x, 2 + 2 * real if given else None, dt=1e-3, zoom=(190, 215))
    assert modes.rank == 2 + 2 * real
    assert error(modes.evaluate(), inside) < 1e-6


@pytest.mark.parametrize("gaps", [False, True])
def test_intervals_cover_in_a_batch(rng, real, gaps):
    x = crowded(3000, real)[1] + 0.1 * noise(rng, (60 if gaps else 200, 3000), real)
    x[:, 500 : 500 + 200 * gaps] = np.nan
    modes = fc.fit(x, dt=1e-3, zoom=(190, 215))
    assert (modes.rank == 2 + 2 * real).mean() > 0.93
    assert 0.91 < coverage(modes, TRUTH).mean() < 0.98
    assert modes.noise_std.mean() == pytest.approx(0.1, rel=0.06)
    np.testing.assert_array_equal(fc.denoise(x[3], dt=1e-3, zoom=(190, 215)), modes[3].evaluate())


@pytest.mark.parametrize("n", [4000, 4001])
@pytest.mark.parametrize("zoom", [(-1, 0.02), (0.48, 9)])
def test_the_ends_of_a_real_spectrum(rng, n, zoom):
    ends = {
        -1: 2 + e(n, 0, 0.001) + 1j * e(n, 0.01, 0.001),
        0.48: e(n, 0.5, 0.001) + 1j * e(n, 0.49),
    }
    x = (sum(ends.values()) + 50 * e(n, 0.2)).real + 1e-4 * rng.standard_normal(n)
    assert error(fc.denoise(x, zoom=zoom, offset=zoom[0] < 0), ends[zoom[0]].real) < 1e-4


def test_the_rank_counts_the_modes_inside(rng):
    x = crowded(4000, True)[1] + 0.01 * rng.standard_normal(4000)
    one, more = (fc.fit(x, rank, dt=1e-3, zoom=(190, 215)) for rank in (2, 6))
    assert (one.rank, more.rank, one.caveats) == (2, 6, fc.Caveat.UNDERFIT)
    assert abs(one.frequency[0] - 200) < 0.2
    with pytest.warns(fc.ConvergenceWarning, match="max_rank=2"):
        assert fc.fit(x, dt=1e-3, zoom=(190, 215), max_rank=2).rank == 2
    assert fc.fit(x, dt=1e-3, zoom=(350, 400)).rank == 0


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_caveats_name_the_records_own_samples(rng):
    x = ring(rng)
    with pytest.warns(fc.MisfitWarning, match="sample 700 lies"):
        fc.fit(x + 9 * (np.arange(2000) == 700), dt=1e-3, zoom=(40, 60))
    with pytest.warns(fc.MisfitWarning, match=r"x\[:300\]"):
        fc.fit(x * (np.arange(2000) < 300), dt=1e-3, zoom=(40, 60))
    with pytest.warns(fc.MisfitWarning, match="LATE_START"):
        late = fc.fit(np.r_[0.01 * rng.standard_normal(200), x], dt=1e-3, zoom=(40, 60))
    assert 190 <= named(late, r"x\[(\d+):") <= 240
    x[700] = -999
    assert abs(fc.fit(x, dt=1e-3, zoom=(40, 60), robust=True).decay[0] - 4) < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zoom": (20, 30)}, "0 to 0.5; is dt=1 right"),
        ({"zoom": (0.3, 0.2)}, "low < high"),
        ({"zoom": 0.3}, "pair of frequencies"),
        ({"zoom": (0.1, 0.2), "offset": True}, "offset does not apply"),
        ({"zoom": (0.1, 0.2), "method": "esprit"}, "method does not apply together with zoom"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fc.fit(np.ones(99), **options)
