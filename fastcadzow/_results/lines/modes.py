"""The modes of a batch in one flat list, sorted by signal and then by frequency."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.exchange.arguments import AMPLITUDE_ERROR
from ..._types import Array
from .. import layout

TINY = 1e-300  # keeps a divisor above 0
_BLOCK = 256  # modes whose products with all others are held at a time
_CLEAR_ERROR = 0.1  # relative standard error of an amplitude, below which noise cannot have made it
# A known line counts as absent if its amplitude is both this uncertain and this small.
_ABSENT_ERROR = 0.3  # relative standard error
_ABSENT_SHARE = 0.02  # of the largest amplitude


class Model(NamedTuple):
    """The terms of signals, as `layout` describes them. A single signal has one channel."""

    exponents: Array  # (signals, terms)
    coefficients: Array  # (signals, terms, channels)
    errors: Array  # (signals, terms, channels, ERRORS)
    noise: Array  # (signals, channels) its standard deviation
    n: int
    real: bool
    known_angles: Array
    empty_stretches: Array  # (signals, words) as in FINDINGS
    is_merged: bool  # each mode is a line already


class _Geometric(NamedTuple):
    """Geometric sequences exp(exponent·t - shift), for t from 0 to n - 1."""

    exponents: Array
    ratio: Array  # of each term to the one before
    first: Array
    after_last: Array  # the term at t = n


def _geometric(exponents: Array, shifts: Array, n: int) -> _Geometric:
    """Return the sequences exp(exponent·t - shift) of n terms."""
    return _Geometric(
        exponents,
        ratio=np.exp(exponents),
        first=np.exp(-shifts),
        after_last=np.exp(exponents * n - shifts),
    )


def _sums_of_products(rows: _Geometric, columns: _Geometric, n: int) -> Array:
    """Return the matrix of Σ_t row(t)·column(t), over n terms.

    Each entry is a geometric series: (first term - term after the last) / (1 - ratio).
    """
    first = np.outer(rows.first, columns.first)
    after_last = np.outer(rows.after_last, columns.after_last)
    ratio = np.outer(rows.ratio, columns.ratio)
    # With a ratio near 1 that formula loses its digits, so `geometric_sum` does those sums.
    i, j = np.nonzero(np.abs(1 - ratio) * n < 1)
    ratio[i, j] = 0  # only to avoid a division by zero
    sums: Array = (first - after_last) / (1 - ratio)
    sums[i, j] = first[i, j] * layout.geometric_sum(rows.exponents[i] + columns.exponents[j], n)
    return sums


class ModeList(NamedTuple):
    """Each array has an entry for each mode. A real signal's conjugate pair is one mode."""

    signal: Array
    term: Array  # its place in the model
    exponents: Array  # angles ascend within a signal, so some may be shifted by 2π
    coefficients: Array  # (modes, channels) at the anchors; a pair's is that of its cosine
    relative_error: Array  # of its amplitude, in the channel where that is least
    shape_error: Array  # the norm of its amplitudes' standard errors, over that of its amplitudes
    is_slow: Array  # it has under a cycle in the record, or under a radian before it decays
    oscillates: Array  # it may be part of a line: it is no plain decay, nor a real signal's drift
    is_known: Array  # it has a frequency that the user gave, other than 0
    empty_stretches: Array  # those of its signal
    noise: Array  # that of its signal, as a norm over the channels
    unit: Array  # of its signal's coefficients, whose squares could otherwise overflow

    def take(self, which: Any) -> "ModeList":
        """The modes that this index array or mask selects."""
        return ModeList(*(array[which] for array in self))

    @property
    def size(self) -> int:
        """The number of modes. `len` would count the tuple's fields."""
        return len(self.exponents)

    @property
    def angles(self) -> Array:
        """The frequencies, in radians per sample."""
        return self.exponents.imag

    @property
    def rates(self) -> Array:
        """The growth in nepers per sample, which is negative for a decay."""
        return self.exponents.real

    @property
    def amplitudes(self) -> Array:
        """Each mode's largest value in the record, as a norm over the channels."""
        return np.asarray(np.linalg.norm(self.coefficients, axis=1))

    @property
    def is_clear(self) -> Array:
        """Whether each mode's amplitude is determined well enough to mean something by itself."""
        return np.asarray(self.relative_error < _CLEAR_ERROR)

    def energies(self, n: int) -> Array:
        """The energy of each mode by itself."""
        return self.amplitudes**2 * layout.geometric_sum(-2 * np.abs(self.rates), n)

    def energy(self, n: int, real: bool = False) -> float:
        """The energy of their sum. With `real`, it is twice that of the sum's real part.

        The two differ for modes so broad that they can cancel one another's conjugates.
        """
        if not real:
            return self.interference(n)[0]
        with_conjugates = self.take(np.tile(np.arange(self.size), 2))._replace(
            exponents=np.r_[self.exponents, self.exponents.conj()],
            coefficients=np.r_[self.coefficients, self.coefficients.conj()],
        )
        return with_conjugates.energy(n) / 2

    def with_few_channels(self) -> "ModeList":
        """The same modes in at most two channels for each, which are mixtures of the old ones.

        The mixing is real and orthogonal, so it keeps all powers and all products of shapes.
        """
        if not 0 < 2 * self.size < self.coefficients.shape[1]:
            return self
        parts = np.r_[self.coefficients.real, self.coefficients.imag]
        triangle = np.asarray(np.linalg.qr(parts.T, mode="r"))
        real, imaginary = np.split(triangle.T, 2)
        return self._replace(coefficients=real + 1j * imaginary)

    def of_signal(self, signal: int) -> Array:
        """The indices of this signal's modes."""
        return np.arange(*np.searchsorted(self.signal, [signal, signal + 1]))

    def interference(self, n: int) -> tuple[float, Array]:
        """Return the energy of the modes' sum, and the cross term of each cut between neighbours.

        Cut k divides the modes into those up to k, with the sum a, and the rest, with the sum b.
        The energy is then |a|² + |b|² + 2·Re⟨a, b⟩, and the last of these is the cross term. It is
        negative where the two parts cancel.
        """
        index = np.arange(self.size)
        shifts = self.exponents * layout.anchors(self.exponents, n)
        energy = 0.0
        changes = []  # of half the cross term, as the cut moves past each mode
        for block, sums in self._inner_products(self.exponents.conj(), shifts.conj(), n):
            # products[i, j] is Re⟨mode i, mode j⟩, summed over the channels, for i in the block.
            products = (sums * (self.coefficients[block].conj() @ self.coefficients.T)).real
            # As the cut passes a mode, its products with later modes enter, and those with earlier
            # ones leave.
            side = np.sign(index - index[block, np.newaxis])
            changes.append((products * side).sum(axis=1))
            energy += products.sum()
        return energy, 2 * np.cumsum(np.concatenate(changes))[:-1]

    def spectrum(self, angles: Array, n: int) -> Array:
        """The Fourier transform of their sum, (angles, channels)."""
        blocks = self._inner_products(-1j * angles, np.zeros(len(angles)), n)
        return np.concatenate([sums @ self.coefficients for _, sums in blocks])

    def _inner_products(
        self, exponents: Array, shifts: Array, n: int
    ) -> Iterator[tuple[slice, Array]]:
        """Σ_t exp(exponent·t - shift)·mode(t), (exponents, modes), in blocks of exponents.

        The sum is over the n samples, and mode(t) is a mode with the coefficient 1 at its anchor.
        Each block is yielded with its slice of `exponents`.
        """
        modes = _geometric(self.exponents, self.exponents * layout.anchors(self.exponents, n), n)
        for start in range(0, len(exponents), _BLOCK):
            block = slice(start, start + _BLOCK)
            yield block, _sums_of_products(_geometric(exponents[block], shifts[block], n), modes, n)


def _unwrapped(angles: Array) -> Array:
    """Return the angles, (signals, terms), with those above each signal's widest gap less 2π.

    This cuts the circle of angles at that gap, and not at ±π, so that no line lies across the cut.
    For example, 3.1 and -3.1 become the neighbours -3.18 and -3.1.
    """
    ascending = np.sort(angles, axis=1)  # padding comes last
    gaps = np.diff(ascending, axis=1, append=np.nan)
    # The gap after a signal's last angle is NaN so far. It reaches around the circle to the first.
    around_to_first = ascending[:, :1] + 2 * np.pi - ascending
    gaps = np.where(np.isnan(gaps), around_to_first, gaps)
    widest = np.nan_to_num(gaps).argmax(axis=1)
    cut = np.take_along_axis(ascending, widest[:, np.newaxis], 1)
    return np.where(angles > cut, angles - 2 * np.pi, angles)


def _listed_angles(model: Model) -> Array:
    """Return the angle, (signals, terms), by which each term is listed; NaN for one that is not."""
    angles = model.exponents.imag
    if model.real:  # the term of positive angle stands for a conjugate pair
        return np.where(angles < 0, np.nan, angles)
    return _unwrapped(angles) if angles.size else angles


def _by_signal_and_angle(angles: Array) -> tuple[Array, Array]:
    """Return the signal and the term of each angle that is not NaN, sorted by signal and angle."""
    order = np.argsort(angles, axis=1, kind="stable")  # NaN sorts last
    signal, place = np.nonzero(~np.isnan(np.take_along_axis(angles, order, 1)))
    return signal, order[signal, place]


def _relative_noise(noise: Array, units: Array) -> Array:
    """Return each signal's `noise`, (signals, channels), as a norm and in that signal's unit."""
    with np.errstate(over="ignore"):  # a signal without modes has no unit
        return np.asarray(np.linalg.norm(np.nan_to_num(noise) / units[:, np.newaxis], axis=1))


def _shape_errors(coefficients: Array, relative_errors: Array) -> Array:
    """Return the norm of each mode's amplitude errors, over that of its amplitudes.

    Both arguments are (modes, channels).
    """
    powers = np.abs(coefficients) ** 2
    with np.errstate(invalid="ignore", over="ignore"):  # an error may be infinite
        variance = np.nansum(powers * relative_errors**2, axis=1) / (powers.sum(axis=1) + TINY)
    return np.asarray(np.sqrt(variance))


def _is_slow(exponents: Array, n: int) -> Array:
    """Whether each mode turns by under a radian per neper of decay, plus a cycle in n samples."""
    return np.asarray(np.abs(exponents.imag) <= np.abs(exponents.real) + 2 * np.pi / n)


def _oscillates(exponents: Array, n: int, real: bool) -> Array:
    """Whether each mode is no plain decay; in a real signal, also no drift or Nyquist term."""
    if real:
        return np.asarray(layout.paired(exponents) & ~_is_slow(exponents, n))
    return np.asarray(exponents.imag != 0)


def modes_of(model: Model) -> ModeList:
    """List the model's modes. A real signal's conjugate pair gives one, of positive frequency."""
    angles = _listed_angles(model)
    signal, term = _by_signal_and_angle(angles)
    exponents = model.exponents[signal, term]

    # Scale each signal's coefficients by its largest one.
    amplitudes = np.abs(np.nan_to_num(model.coefficients)).max(axis=2, initial=0)
    units = amplitudes.max(axis=1, initial=TINY)
    unit = units[signal]
    coefficients = np.nan_to_num(model.coefficients[signal, term]) / unit[:, np.newaxis]
    channel_errors = model.errors[signal, term, :, AMPLITUDE_ERROR]
    relative_error = np.fmin.reduce(channel_errors, axis=1)  # the least that is not NaN
    shape_error = _shape_errors(coefficients, channel_errors)
    if model.real:  # a cosine has twice the amplitude of each of its terms
        coefficients[layout.paired(exponents)] *= 2

    # A known line is fitted even if the signal does not hold it. It must then join no other line.
    is_known = np.isin(exponents.imag, model.known_angles) & (exponents.imag != 0)
    is_weak = amplitudes[signal, term] < _ABSENT_SHARE * unit
    is_absent = is_known & is_weak & (relative_error > _ABSENT_ERROR)
    return ModeList(
        signal=signal,
        term=term,
        exponents=exponents.real + 1j * angles[signal, term],
        coefficients=coefficients,
        relative_error=relative_error,
        shape_error=shape_error,
        is_slow=_is_slow(exponents, model.n),
        oscillates=_oscillates(exponents, model.n, model.real) & ~is_absent,
        is_known=is_known,
        empty_stretches=model.empty_stretches[signal],
        noise=_relative_noise(model.noise, units)[signal],
        unit=unit,
    )


def has_company(labels: Array) -> Array:
    """Whether each entry shares its label with another."""
    return np.bincount(labels)[labels] > 1


def members(labels: Array) -> list[Array]:
    """Return, for each label that several modes have, the indices of those modes.

    The labels [0, 1, 0, 2, 2] give [0, 2] and [3, 4].
    """
    shared = np.flatnonzero(has_company(labels))
    if len(shared) == 0:
        return []
    shared = shared[np.argsort(labels[shared], kind="stable")]
    return np.split(shared, np.flatnonzero(np.diff(labels[shared])) + 1)
