"""Products and Takagi pairs of one matrix: a signal's Hankel matrix, or a dense one."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from ..._kernels.exchange.arguments import Tools
from ..._kernels.exchange.control import new_control
from ..._kernels.operator_rows import multiply_rows, screen_rows, takagi_rows
from ..._types import Array
from ..execution.batch import Runner
from ..execution.toolkit import Toolkit
from ..inputs.signals import Signals
from ..inputs.weights import weights_for

_VECTOR_BYTES = 48  # for each entry of a result vector: the kernel's, and two complex copies


class HankelMatrix:
    """The matrix of a finite signal x of odd length, with row weights w or None."""

    def __init__(self, x: Array, w: Array | None = None) -> None:
        self._signals = Signals(x, -1)
        self._size = (len(x) + 1) // 2
        self._weights = weights_for(len(x), w, fitting=True)
        # `screen_rows` scales this copy to a peak near 1. `_unit` scales the results back.
        self._scaled = x[np.newaxis].copy()
        units = np.empty(1)
        screen_rows(new_control(), self._scaled, 0, units, np.empty((1, 3), np.int64))
        self._unit = units[0] * self._weights.scale

    def _run(self, runner: Runner, job: Callable[[Array, Tools], Any]) -> Any:
        """Return job(control, tools), run by the `runner` so that Ctrl-C can stop it."""
        toolkit = Toolkit(self._weights, self._signals.real)
        return runner.run(lambda start, stop, control: job(control, toolkit.tools), toolkit)[0]

    def times(self, columns: Array) -> Array:
        """The matrix times these columns. The kernel takes them as conjugated rows."""
        if self._signals.real and np.iscomplexobj(columns):
            return self.times(columns.real) + 1j * self.times(columns.imag)
        z = np.array(np.conj(columns).T, self._scaled.dtype, order="C")
        runner = Runner(self._signals, rank=0, row_bytes=0)
        self._run(runner, lambda control, tools: multiply_rows(control, z, tools, self._scaled[0]))
        return z.T * self._unit

    def pairs(self, rank: int) -> tuple[Array, Array, int]:
        """Return the `rank` leading singular values s, their vectors u as columns, and a code.

        They are found by Lanczos, and satisfy A·u = s·conj(u), as those of `takagi` do. The
        kernel's vectors are the rows z = conj(u). The code is OK or SOLVER_STALLED.
        """
        runner = Runner(self._signals, rank, row_bytes=_VECTOR_BYTES * rank * self._size)
        x = self._scaled
        ranks = np.array([rank])
        values = np.empty((1, rank))
        vectors = np.empty((rank, self._size), x.dtype)
        code = self._run(
            runner, lambda control, tools: takagi_rows(control, x, tools, ranks, values, vectors)
        )
        order = np.argsort(-np.abs(values[0]), kind="stable")
        signed = values[0, order]  # a real matrix's negative eigenvalue has an imaginary vector
        u = vectors[order].conj().T * np.where(signed < 0, 1j, 1 + 0j)
        return np.abs(signed) * self._unit, u, code


def dense_pairs(a: Array, rank: int) -> tuple[Array, Array]:
    """The `rank` leading s and u of the complex symmetric matrix a, with a·u = s·conj(u).

    The u are columns. On the stacked real and imaginary parts of u, the map u → conj(a·u) is a real
    symmetric matrix with the eigenvalues ±s, which LAPACK finds.
    """
    size = len(a)
    values, vectors = scipy.linalg.eigh(
        np.block([[a.real, -a.imag], [-a.imag, -a.real]]), driver="evd"
    )
    values = values[::-1][:rank]
    vectors = vectors[:, ::-1][:, :rank]
    # Near s = 0, where s and -s meet, two real vectors may be one complex vector times i. QR makes
    # them orthogonal, and the phases of R's diagonal undo what it does to the others.
    u, r = np.linalg.qr(vectors[:size] + 1j * vectors[size:])
    return np.maximum(values, 0), u * np.exp(1j * np.angle(r.diagonal()))
