"""The weighted Hankel matrix A = √w·H(f)·√w of a signal f, held as the spectrum of f.

f has n samples, and A has N = (n + 1) // 2 rows and columns. w holds the weights of its rows, and F
is the FFT of f. Sample t has the weight ω[t] in A, where ω is the convolution of w with itself.

Kernels work with the conjugates z = conj(u) of the paper's vectors, so A·conj(z) = s·z and
A = Σ s·z·zᵀ. One transform Z = FFT(√w·z) then serves both operations:

    A·conj(z)                    = √w·IFFT(F·conj(Z))
    anti-diagonal sums of z·zᵀ   = IFFT(Z²)

Vectors and transforms have the precision of the `kind` that the operator was made for. Signals are
always in double.

A grid is its flattened array with weights of 0 and 1, which pick out its multilevel Hankel matrix.
"""

import math
from typing import NamedTuple

from ..compiler.jit import EPS, Array, allocating, kernel, primitive
from ..compiler.native import complex_kind, epsilon, in_double, parts, poke, real_kind
from ..compiler.reference import boxed
from ..compiler.simd import lanes, load, store
from ..exchange.arguments import Tools
from ..exchange.control import TRANSFORMS
from ..linalg import in_numpy
from ..linalg.blocks import padded
from ..linalg.vectors import clear, convert, dot, square, zeros
from . import fft

# Rows of the `weights` table, each of length n.
ROOT = 0  # √w, in the first N entries; at most 1
SQUARE = 1  # ω of the N×N matrix
SHARE = 2  # 1/ω, counting the extra column of an even record
METRIC = 3  # weights of the norm that the stopping rule uses
COLUMNS = 4  # only for a grid with an even length: 1 at the columns of its rectangular matrix

ROUNDING_MARGIN = 8.0  # a value within this many rounding errors of a product counts as zero


class Operator(NamedTuple):
    """The matrix A of one signal at a time, with the buffers for its products."""

    size: int  # N
    plan: fft.Plan
    control: Array  # see `exchange.control`
    weights: Array  # the table whose rows are named above
    root: Array  # √w for each real number of a padded row
    spectrum: Array  # F / length
    bins: Array  # scratch spectrum
    source: Array  # FFT input: zero beyond a padded row
    samples: Array  # scratch signal
    halves: Array  # see `fft.make_halves`


@allocating
def make_operator(plan: fft.Plan, control: Array, weights: Array, kind: Array) -> Operator:
    """An operator whose vectors have the dtype of `kind`, for which `plan` must have been made.

    It holds no signal until `set_signal` is called.
    """
    size = (weights.shape[1] + 1) // 2
    length = plan.length
    width = padded(size, kind)
    # Repeat each √w for the real and the imaginary part, so that SIMD vectors can multiply by it.
    root = zeros(width * parts(kind), real_kind(kind))
    for i in range(size * parts(kind)):
        poke(root, i, weights[ROOT, i // parts(kind)])
    # A real signal has length // 2 + 1 bins, which are padded to a multiple of 8.
    bins = length if parts(kind) == 2 else (length // 2 + 8) // 8 * 8
    span = max(length, width)  # the buffers of samples serve both as FFT arrays and as padded rows
    bin_kind = complex_kind(kind)
    return boxed(
        Operator(
            size=size,
            plan=plan,
            control=control,
            weights=weights,
            root=root,
            spectrum=zeros(bins, bin_kind),
            bins=zeros(bins, bin_kind),
            source=zeros(span, kind),
            samples=zeros(span, kind),
            halves=fft.make_halves(plan, bin_kind),
        )
    )


@allocating
def make_operators(tools: Tools, control: Array, kind: Array) -> tuple[Operator, Operator]:
    """Return an operator in the precision of `kind`, and a second one in double precision."""
    is_single = epsilon(kind) > EPS
    plan = tools.single if is_single else tools.plan
    exact = make_operator(tools.plan, control, tools.weights, in_double(kind))
    return make_operator(plan, control, tools.weights, kind), exact


@kernel
def transform_samples(op: Operator, count: int, out: Array) -> None:
    """Write the FFT of the first `count` entries of `op.samples` into `out`, and clear the rest."""
    clear(op.samples[count:])
    fft.forward(op.plan, op.halves, op.samples, out)
    op.control[TRANSFORMS] += 1


@kernel
def set_signal(op: Operator, f: Array) -> tuple[float, float]:
    """Make `op` the matrix of f. Return its Frobenius norm and the rounding error of a product.

    The FFT sees f without its weights. So the rounding error is ε times the larger of the matrix's
    norm and the signal's own.
    """
    count = 2 * op.size - 1
    omega = op.weights[SQUARE]
    eps = epsilon(op.samples)
    weighted = plain = 0.0
    # Sample t fills an anti-diagonal of total weight ω[t], so ‖A‖² = Σ ω·|f|².
    for t in range(count):
        weighted += omega[t] * square(f[t])
        plain += square(f[t])
    convert(1.0 / op.plan.length, f, op.samples, count)  # the inverse FFT does not normalize
    transform_samples(op, count, op.spectrum)
    return math.sqrt(weighted), eps * math.sqrt(max(weighted, plain))


@primitive(in_numpy.weigh)
def _weigh(root: Array, x: Array, out: Array) -> None:
    """out = root·x, for each real number of a padded row. `root` is `Operator.root`."""
    for i in range(0, len(root), lanes(root)):
        store(out, i, load(root, i) * load(x, i))


@kernel
def transform(op: Operator, z: Array, out: Array) -> None:
    """Write FFT(√w·z) into `out`. z is a padded row."""
    _weigh(op.root, z, op.source)
    fft.forward(op.plan, op.halves, op.source, out)
    op.control[TRANSFORMS] += 1


@kernel
def multiply(op: Operator, transformed: Array, out: Array) -> None:
    """Write A·conj(z) into the padded row `out`, given `transform`'s result for z.

    This overwrites `op.bins`, which may be `transformed` itself. The whole correlation of the
    signal with √w·z is left in `op.samples`.
    """
    fft.times_conjugate(op.spectrum, transformed, op.bins)
    fft.inverse(op.plan, op.halves, op.bins, op.samples)
    op.control[TRANSFORMS] += 1
    _weigh(op.root, op.samples, out)


@kernel
def sum_antidiagonals(op: Operator, values: Array, spectra: Array, out: Array) -> None:
    """Write the weighted anti-diagonal sums of Σ s·z·zᵀ into the signal `out`.

    `values` holds the s, and `spectra` the results of `transform` for the z. Dividing the sums by ω
    gives the means, which the paper calls H*.
    """
    clear(op.bins)
    for i in range(len(spectra)):
        fft.add_product(values[i] / op.plan.length, spectra[i], spectra[i], op.bins)
    fft.inverse(op.plan, op.halves, op.bins, op.samples)
    op.control[TRANSFORMS] += 1
    out[-1] = 0.0  # an even record's last sample lies outside the square matrix
    convert(1.0, op.samples, out, 2 * op.size - 1)


@kernel
def rayleigh(op: Operator, z: Array) -> float:
    """The Rayleigh quotient |zᴴ·A·conj(z)| / ‖z‖², for a z of any precision.

    For an approximate singular vector, this is s with the square of z's error. By Parseval's
    theorem, the numerator is |Σ F·conj(Z²)| / length, which needs only one FFT.
    """
    convert(1.0, z, op.samples, op.size)
    clear(op.samples[op.size :])
    norm_squared = dot(op.samples, op.samples, op.size).real
    bins = op.bins
    length = op.plan.length
    transform(op, op.samples, bins)
    total = 0j
    for i in range(len(bins)):
        total += op.spectrum[i] * (bins[i] * bins[i]).conjugate()
    if parts(z) == 1:  # a real signal's bins each stand for two, but for the first and the last
        ends = op.spectrum[0] * bins[0] ** 2 + op.spectrum[length // 2] * bins[length // 2] ** 2
        total = complex(2.0 * total.real - ends.real)
    return math.sqrt(square(total)) / norm_squared
