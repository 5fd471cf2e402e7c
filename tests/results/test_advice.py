"""Each caveat's and warning's advice is followed as it is written, and the trouble is gone."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.stats

import fastcadzow as fc
from fastcadzow import Caveat

from ..cases import PAIR, ring
from ..lines import KINDS, driven
from ..signals import e, many_lines, noise, seismic_events

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[fc.fit, fc.fit_shared], ids=["one", "channels"])
def fit(request, rng):
    """With channels, the record is given twice, each with a little noise of its own."""

    def call(x, *args, **options):
        if request.param is fc.fit_shared:
            x = np.outer([1, -0.7], x) + 0.003 * noise(rng, (2, len(x)), np.isrealobj(x)) * (x != 0)
        return request.param(x, *args, **options)

    return call


def told(call, *args, **options):
    """The result, and all that the call and its table say."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call(*args, **options)
    return result, "\n".join([*(str(warning.message) for warning in caught), str(result)])


def number(pattern, words):
    return int(re.search(pattern, words)[1])


def is_clean(modes, rows):
    return (modes.status, modes.caveats, len(modes)) == (fc.Status.OK, 0, rows)


def test_outliers(rng, fit):
    x = ring(rng)
    x[700] = 9
    words = told(fit, x)[1]
    assert "pass robust=True" in words
    mended = fit(x, robust=True)
    assert (len(mended), mended.caveats) == (1, Caveat.OUTLIERS)
    x[number(r"sample (\d+)", words)] = np.nan
    assert is_clean(fit(x), 1)


def test_too_many_outliers_to_be_sure(rng):
    x, bad = PAIR + 0.05 * noise(rng, 1000, True), rng.random(1000) < 0.45
    x[bad] += 30 * noise(rng, bad.sum(), True)
    assert "known to be bad to NaN" in told(fc.fit, x, robust=True)[1]
    assert is_clean(fc.fit(np.where(bad, np.nan, x), robust=True), 2)


@pytest.mark.parametrize("before", [lambda x: 0 * x[:60], lambda x: 0.3 * x[:400]])
def test_a_late_start(rng, fit, before):
    x = ring(rng, 0)
    x = np.r_[before(x), x][:2000] + 0.01 * noise(rng, 2000, True)
    assert is_clean(fit(x[number(r"fit x\[(?:\.\.\., )?(\d+):\]", told(fit, x)[1]) :]), 1)


def test_the_end_of_a_tone_is_no_start(rng):
    x = (np.abs(np.arange(1000) - 500) < 150) * e(1000, 0.1).real + 0.03 * noise(rng, 1000, True)
    assert "starts at sample 6" not in told(fc.fit, x)[1]


def test_padding(rng, fit):
    x = np.r_[ring(rng)[:300], np.zeros(700)]
    assert is_clean(fit(x[: number(r"fit x\[(?:\.\.\., )?:(\d+)\]", told(fit, x)[1])]), 1)
    x = ring(rng)[:600] * (rng.random(600) < 0.5)
    assert "set them to NaN" in told(fit, x)[1]
    assert is_clean(fit(np.where(x == 0, np.nan, x)), 1)


def test_aliases(rng, fit):
    x, t = e(600, 0.4).real + 0.01 * noise(rng, 600, True), np.arange(600)
    assert "samples at other times" in told(fit, np.where(t % 2, np.nan, x))[1]
    more = fit(np.where((t % 2 == 0) | (t % 50 == 7), x, np.nan))
    assert is_clean(more, 1)
    assert more.frequency == pytest.approx([0.4], abs=1e-5)
    assert "samples at other places" in told(fc.cadzow, np.where(t % 2, np.nan, x), 2)[1]
    filled = fc.cadzow(np.where((t % 2 == 0) | (t % 10 == 7), x, np.nan), 2, max_iter=999).signal
    assert np.std(filled - x) < 0.02


def test_a_split_line(rng, fit):
    x = KINDS["dry_friction"](rng)[0]
    modes, words = told(fit, x)
    assert "merged()" in words
    assert is_clean(modes.merged(), 1)
    single = fit(x, number(r"pass rank=(\d+)", words))
    assert (len(single), single.caveats & Caveat.SPLIT_LINE) == (1, 0)


def test_a_rank_that_is_too_low(rng, fit):
    x = PAIR + 0.05 * noise(rng, 1000, True)
    assert "raise the rank (a cosine takes 2), or leave it out" in told(fit, x, 2)[1]
    assert is_clean(fit(x, 4), 2)
    assert is_clean(fit(x), 2)


def test_the_limit_on_the_rank(rng, fit):
    x = PAIR + 0.05 * noise(rng, 1000, True)
    words = told(fit, x, max_rank=2)[1]
    assert "raise max_rank, or give the rank" in words
    near = float(re.search(r"near frequency ([\d.]+) is left over.*zoom in there", words)[1])
    assert is_clean(fit(x, max_rank=8), 2)
    assert is_clean(fit(x, max_rank=2, zoom=(near - 0.02, near + 0.02)), 1)


def test_the_limit_of_a_window(rng):
    x, options = PAIR + 0.001 * noise(rng, 1000, True), {"method": "esprit"}
    assert "raise window" in told(fc.fit, x, window=3, **options)[1]
    assert is_clean(fc.fit(x, window=100, **options), 2)


def test_the_limit_on_iterations(rng):
    x = (e(300, 0.1, 0.01) + e(300, 0.103, 0.02)).real + 0.1 * noise(rng, 300, True)
    for call in (fc.fit, fc.cadzow):
        assert "raise max_iter" in told(call, x, 4, max_iter=1)[1]
        assert call(x, 4, max_iter=100).status is fc.Status.OK


def test_the_budget_of_work(rng, monkeypatch):
    from fastcadzow._runtime.fit import tasks

    monkeypatch.setattr(tasks, "_BUDGET_PER_CHANNEL", 0)
    monkeypatch.setattr(tasks, "_BUDGET_PER_SAMPLE", 4e4)
    x = many_lines(rng, 20000, 300)[0]
    assert "raise max_iter, or zoom in on a range" in told(fc.fit, x)[1]
    assert fc.fit(x, max_iter=3000).status is fc.Status.OK
    assert fc.fit(x, zoom=(0.1, 0.12)).status is fc.Status.OK


def test_a_band_in_which_no_mode_stands_out(rng):
    x = scipy.signal.chirp(np.arange(2000), 0.05, 2000, 0.35) + 0.05 * noise(rng, 2000, True)
    assert "fit shorter parts" in told(fc.fit, x)[1]
    parts = fc.fit(x.reshape(10, 200)).merged()
    assert not parts.caveats.any()
    assert parts.frequency[:, 0] == pytest.approx(np.linspace(0.065, 0.335, 10), abs=0.001)


def test_a_driven_resonance(rng):
    x = np.outer(np.sin(np.pi * np.arange(1, 13) / 13), driven(rng, 12000, 0.01))
    x += 0.5 * noise(rng, x.shape, True)
    for options in ({}, {"max_rank": 32}):
        words = told(fc.fit_shared, x, dt=0.1, **options)[1]
        assert "see 'Records driven by noise' in the guide" in words
        assert "max_rank" not in words
    lags = [scipy.signal.correlate(channel, x[5])[12000:12300] for channel in x]
    modes = fc.fit_shared(lags, 2, dt=0.1)
    assert modes.frequency == pytest.approx([1.3], abs=0.01)
    assert modes.damping_ratio == pytest.approx([0.01], abs=0.003)


def test_noisy_and_missing_traces(rng):
    clean = seismic_events((48, 1))[:, 0]
    x = clean + 0.05 * noise(rng, clean.shape, True)
    x[20] += 5 * noise(rng, 256, True)
    assert "pass robust=True" in told(fc.fx_denoise, x, 3)[1]
    assert np.std(fc.fx_denoise(x, 3, robust=True) - clean) < 0.05
    x[12:28] = np.nan
    assert "enlarge patch" in told(fc.fx_denoise, x, 3, patch=(8, 256))[1]
    assert np.isfinite(fc.fx_denoise(x, 3, patch=(40, 256))).all()


def test_a_step_that_was_not_given(rng):
    x = ring(rng)
    assert "Was dt given" in told(fc.fit(x).band, 40, 60)[1]
    assert is_clean(fc.fit(x, dt=1e-3).band(40, 60), 1)
    series = pd.Series(x, pd.to_timedelta(np.arange(2000), "ms")).drop(pd.Timedelta(70, "ms"))
    assert "auto" in told(fc.fit, series, dt=1e-3)[1]
    assert is_clean(fc.fit(series, dt="auto"), 1)


@pytest.mark.parametrize("n", [8, 12, 24])
def test_short_records_need_students_factor(rng, real, n):
    x = e(n, 0.21, 0.05)
    x = (x.real if real else x) + 0.02 * noise(rng, (2000, n), real)
    modes = told(fc.fit, x, 1 + real)[0]
    factor = scipy.stats.t.ppf(0.975, (n - 2 * (1 + real)) * (2 - real))
    inside = np.abs(modes.frequency[:, 0] - 0.21) < factor * modes.frequency_std[:, 0]
    assert inside.mean() == pytest.approx(0.95, abs=0.015)
