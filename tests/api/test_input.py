"""What is accepted, and the message for what is not."""

import array

import numpy as np
import pandas as pd
import pytest

import fastcadzow as fc

from ..signals import e, error, noise

X = e(64, 0.1, 0.01).real


def test_exports():
    assert [name for name in dir(fc) if name[0] != "_"] == sorted(fc.__all__)


@pytest.mark.parametrize(
    ("given", "returned"),
    [
        ("i2", "f8"), ("u1", "f8"), ("i8", "f8"), ("?", "f8"), ("f2", "f4"), ("f4", "f4"),
        (">f4", "f4"), (">f8", "f8"), ("g", "f8"), ("c8", "c8"), (">c16", "c16"),
    ],
)  # fmt: skip
def test_dtypes(given, returned):
    x = np.tile([1, 0, 0], 12).astype(given)
    for result in (fc.cadzow(x, 3).signal, fc.denoise(x), fc.fit(x, 3).evaluate(np.arange(36))):
        assert result.dtype == returned
        np.testing.assert_allclose(result, x.astype(complex), atol=1e-6)


def test_array_likes_and_layouts_are_read_and_left_alone(rng):
    x = X + 0.1 * noise(rng, 64, True)
    expected, original = fc.denoise(x, 2), x.copy()
    locked = x.copy()
    locked.setflags(write=False)
    unaligned = np.frombuffer(b"." + x.tobytes(), float, offset=1)
    forms = (
        list(x),
        tuple(x),
        array.array("d", x),
        pd.Series(x),
        np.repeat(x, 3)[::3],
        x[::-1].copy()[::-1],
    )
    for form in (x, locked, unaligned, *forms):
        np.testing.assert_array_equal(fc.denoise(form, 2), expected)
        assert error(fc.cadzow(form, 2).signal, X) < 0.1
        np.testing.assert_array_equal(form, original)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"x": 1.0}, ValueError, "at least one dimension"),
        ({"x": [1, 2]}, ValueError, "at least 3 samples"),
        ({"x": X[:, None]}, ValueError, r"shape \(64, 1\); is time on another axis"),
        ({"x": [[1, 2, 3], [1, 2]]}, ValueError, "ragged.*same length"),
        ({"x": ["1", "2", "3"]}, TypeError, "x must hold real or complex numbers"),
        ({"x": [1, None, 3]}, TypeError, "got dtype object"),
        ({"rank": 2.0}, TypeError, "rank must be an integer, got 2.0"),
        ({"rank": True}, TypeError, "rank must be an integer"),
        ({"rank": -1}, ValueError, "rank must be at least 0, got -1"),
        ({"rank": 32}, ValueError, "rank=32 is too large: a 64-sample signal allows at most 31"),
        ({"axis": 1}, ValueError, "axis=1 is out of range"),
        ({"tol": -1}, ValueError, "tol must be zero or positive"),
        ({"tol": np.nan}, ValueError, "tol must be a number"),
        ({"max_iter": 0}, ValueError, "max_iter must be at least 1"),
        ({"max_iter": 10**30}, ValueError, "max_iter must be below"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"progress": "no"}, TypeError, "progress must be True or False"),
        ({"row_weights": np.ones(64)}, ValueError, r"length \(n \+ 1\) // 2 = 32"),
        ({"row_weights": np.arange(32)}, ValueError, "positive, got 0.0 at index 0"),
        ({"row_weights": np.full(32, np.inf)}, ValueError, "row_weights must be finite"),
        ({"row_weights": np.ones(32, complex)}, TypeError, "row_weights must be real"),
    ],
)
@pytest.mark.parametrize("function", [fc.cadzow, fc.fit, fc.denoise])
def test_bad_arguments(function, arguments, kind, message):
    with pytest.raises(kind, match=message):
        function(**{"x": X, "rank": 1} | arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "dt must be positive and finite, got 0"),
        ({"dt": np.inf}, "dt must be positive and finite"),
        ({"method": "music"}, "method must be one of 'cadzow', 'esprit', 'root-music'"),
        ({"max_rank": 0}, "max_rank must be at least 1"),
        ({"rank": 2, "max_rank": 4}, "max_rank does not apply"),
        ({"rank": 31, "offset": True}, "and an offset allows at most 30"),
        ({"window": 20}, "window does not apply to method='cadzow'"),
        ({"method": "root-music", "window": 9, "tol": 1e-3}, "tol does not apply"),
        ({"method": "esprit", "window": 9, "row_weights": np.ones(32)}, "row_weights does not"),
        ({"method": "esprit", "window": 64}, "window=64 is too large"),
        ({"method": "esprit", "window": 8, "rank": 8}, "with window=8 allows at most 7"),
        ({"method": "root-music"}, "needs a window"),
        ({"method": "root-music", "window": 513, "x": np.ones(2000)}, "at most 512"),
    ],
)
@pytest.mark.parametrize("function", [fc.fit, fc.denoise])
def test_bad_fit_options(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(**{"x": X} | options)
