"""Compiling ahead: every entry point, for every dtype, as a call on a small signal would."""

import numpy as np

from .._kernels.compiler import entry, store
from .fitting.fitter import denoise_signals
from .matrices import HankelMatrix
from .request import check_request
from .signals import Signals
from .weights import weights_for

_SAMPLES = 31


def _call_everything() -> None:
    for real in (True, False):
        x = np.exp(1j * np.arange(_SAMPLES))
        x = x.real.copy() if real else x
        signals, weights = Signals(x, -1), weights_for(_SAMPLES, None, fitting=True)
        for rank in (None, 2):  # without noise, a given rank takes both precisions
            request = check_request(_SAMPLES, real, rank=rank, robust=rank is None)
            denoise_signals(signals, request, weights, 1, False)
        spiked = Signals(x + 99 * (np.arange(_SAMPLES) == 9), -1)
        denoise_signals(spiked, request, weights, 1, False)
        matrix = HankelMatrix(x)
        matrix.times(matrix.pairs(1)[1])


def compile_and_save() -> bool:
    """Return whether all the code is on disk. With nowhere to keep it, none is compiled."""
    folder = store.writable_folder()
    if folder is None and not store.has_current_code():
        return False
    with entry.one_notice():
        _call_everything()
    if folder is not None:
        store.clear_stale(folder)
    return not entry.unsaved
