"""What a release read rightly is still read rightly. `bench.releases` tells which release did."""

import warnings

import numpy as np
import pytest

from .generated import CYCLES, KINDS, Y


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_the_right_signal_and_step(read, kind):
    wrong = []
    for case in kind():
        try:
            with warnings.catch_warnings(action="ignore"):
                record = read(case.content, *case.flags.split())
        except ValueError as error:
            wrong.append(f"{case.name} {case.flags}: {error}")
            continue
        signal = np.atleast_2d(record.samples)[0]
        expected = Y
        if case.name == "bursts":
            expected = np.where(
                np.isnan(signal), np.nan, np.cos(2 * np.pi * CYCLES * np.arange(340))
            )
        right_signal = signal.shape == expected.shape and np.allclose(
            signal, expected, 0, 1e-5, True
        )
        if not right_signal or record.dt / record.shown_size != pytest.approx(case.dt):
            wrong.append(f"{case.name} {case.flags}: {record.describe()}")
    assert not wrong, "\n".join(wrong)
