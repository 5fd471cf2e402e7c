"""The data that a fit sees: one or more channels of n samples, with their weights.

Each channel is folded into about √n/2 blocks, so that sums over the samples become matrix products
(see `exponentials`). Sample t is entry b of block a, where t = block_start(a) + b. The last block
overlaps the one before it, so that none reaches past the end. The overlap has the weight 0, as
gaps do.

Channels with unknown noise levels are combined by maximum likelihood. Their pooled RSS is
count·Π (RSS_c / count_c)^(count_c / count), the geometric mean of their variances times the count.
"""

import math
from typing import Any, NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import address, allocate, like, peek, poke
from ..compiler.reference import boxed
from ..exchange.arguments import Task
from ..hankel.fft import Plan
from ..linalg.vectors import COMPLEX, INTEGER, REAL, TINY, matrix, square, stack, zeros
from .lobes import side_lobes
from .quantization import quantization_rss, quantum_of

# From so many gaps in a row, a geometric sum gives their share of a Gram matrix more cheaply
# than sample by sample.
LONG_GAP = 128
SMALLEST_RSS = 1e-290  # keeps logarithms and quotients finite for a record of zeros

# What the noise may be found to be like.
WHITE_NOISE = 0
STATIONARY_NOISE = 1  # it may be coloured
ANY_NOISE = 2  # it may also change its level


class Record(NamedTuple):
    """All sums of squares are weighted, and those of the whole record are pooled."""

    n: int
    data: Array  # (channels, blocks, block), complex; zero where the weight is
    weight: Array  # (patterns, blocks, block), at most 1
    patterns: Array  # (channels,) each one's index in `weight`; equal neighbours share one
    offsets: int  # 1 if models of this record start with an offset, else 0

    samples: float  # those present, in all channels
    channel_counts: Array  # the same for each channel; with a window, the sum of its weights
    energy: float  # the data's sum of squares
    centred_energy: float  # the same about each channel's mean
    exact_rss: float  # what floating-point rounding explains: a model that leaves less is exact
    channel_exact_rss: Array
    quantization_rss: float  # what rounding to whole counts explains
    quantum: float  # the largest of the channels' quantization steps, or 0

    is_unweighted: bool  # there are no gaps, and all weights are 1
    weighted_samples: float  # those that Gram matrices must sum one by one, in all patterns
    stride: int  # all samples present are a multiple of this apart
    lobe_angles: Array  # see `side_lobes`
    lobe_powers: Array

    known: Array  # steady exponents at the frequencies that the user gave, in standard form
    task: Task
    noise_model: int  # one of the three above
    plan: Plan  # for complex signals
    spent: Array  # (1,) see `costs`
    control: Array


@kernel
def fold_shape(n: int) -> tuple[int, int]:
    """The number of blocks, and their length: a multiple of 8 near 2√n."""
    block = 8 * (int(math.sqrt(n)) // 4 + 1)
    if block > n:
        block = max(n // 8 * 8, 8)
    return (n + block - 1) // block, block


@kernel
def block_start(a: int, n: int, block: int) -> int:
    """The first sample of block a. The last starts early, to end with the record."""
    return min(a * block, n - block)


@kernel
def unfold(folded: Array, out: Array) -> None:
    """Write the blocks back as a signal. A real `out` takes the real part."""
    blocks, block = folded.shape
    for a in range(blocks):
        overlap = a * block - block_start(a, len(out), block)
        source = folded[a][overlap:]
        target = out[a * block :]
        for b in range(len(source)):
            target[b] = like(out, source[b])


@kernel
def pooled(sums: Array, least: Array, counts: Array, count: float, equal_noise: bool) -> float:
    """Combine the channels' sums of squares into one.

    With `equal_noise`, that is their total. Otherwise it is `count` times the geometric mean of
    their variances, weighted by their `counts`, and no sum counts as less than its `least`.
    """
    total = 0.0
    if equal_noise:
        for c in range(len(sums)):
            total += sums[c]
        return total
    for c in range(len(sums)):
        total += counts[c] * math.log(max(sums[c], least[c]) / counts[c])
    return count * math.exp(total / count)


@kernel
def starts_pattern(patterns: Array, channel: int) -> bool:
    """Whether the channel is the first with its weights, and so needs a new Gram matrix."""
    return channel == 0 or patterns[channel] != patterns[channel - 1]


@kernel
def read_task(t: Any) -> Task:
    """The `Task` in an entry t of a TASK array. The fields must be listed in `Task`'s order."""
    return Task(
        t.job, t.max_terms, t.max_total_terms, t.offsets, t.joint_terms, t.max_iter, t.negligible,
        t.min_rate, t.max_rate, t.min_angle, t.max_angle, t.origin, t.parent_length, t.budget,
        t.is_real, t.windowed, t.adaptive_noise, t.wants_errors, t.equal_noise, t.plain_decays,
    )  # fmt: skip


@kernel
def _common_stride(weights: Array) -> int:
    """The greatest common divisor of the distances between the samples present.

    Those are the samples with a weight above 0. With fewer than two of them, it is 1.
    """
    stride = 0
    previous = -1
    for t in range(len(weights)):
        if weights[t] > 0.0:
            distance = t - previous if previous >= 0 else 0
            previous = t
            while distance:  # Euclid's algorithm
                stride, distance = distance, stride % distance
            if stride == 1:
                break
    return max(stride, 1)


class _Channels(NamedTuple):
    """The sums of each channel, which `Record` describes and holds pooled. All are (channels,)."""

    counts: Array
    energies: Array
    centred_energies: Array
    exact_rss: Array
    quantization_rss: Array


@allocating
def _make_channels(channels: int) -> _Channels:
    """Room for the sums of so many channels: one allocation, as a short record would feel five."""
    rows = matrix(5, channels, REAL)
    return _Channels(rows[0], rows[1], rows[2], rows[3], rows[4])


@kernel
def _fold(x: Array, weights: Array, data: Array, weight: Array) -> None:
    """Write one channel's samples x and their `weights` into the blocks `data` and `weight`.

    Both get 0 in the gaps, where x is NaN, and where the last block repeats the one before it.
    """
    blocks, block = data.shape
    for a in range(blocks):
        for b in range(block):
            t = block_start(a, len(x), block) + b
            is_new = t >= a * block
            is_used = is_new and x[t] == x[t]
            data[a, b] = x[t] if is_used else 0j
            weight[a, b] = weights[t] if is_used else 0.0


@kernel
def _write_sums(x: Array, weights: Array, task: Task, c: int, out: _Channels) -> None:
    """Write the count, the energies and the exact RSS of the samples x into entry c of `out`."""
    present = 0.0
    total_weight = TINY  # not 0, as it is divided by
    weighted_sum = 0j
    energy = 0.0
    for t in range(len(x)):
        if x[t] == x[t]:  # not a gap, which is NaN
            present += 1.0
            total_weight += weights[t]
            energy += weights[t] * square(x[t])
            weighted_sum += weights[t] * x[t]
    out.counts[c] = total_weight if task.windowed else present
    out.energies[c] = energy
    # Σ w·|x - mean|² = Σ w·|x|² - |Σ w·x|² / Σ w.
    out.centred_energies[c] = energy - square(weighted_sum) / total_weight
    # `negligible` is a relative amplitude. A residual within twice that counts as rounding.
    out.exact_rss[c] = max((2.0 * task.negligible) ** 2 * energy, SMALLEST_RSS)


@kernel
def _count_weighted_samples(x: Array, weights: Array) -> int:
    """The samples that a Gram matrix must sum one by one, for these weights and the gaps of x.

    It either corrects its closed form wherever the weight is not 1, or sums the samples present,
    whichever are fewer.
    """
    present = 0
    to_correct = 0
    gap_length = 0
    for t in range(len(x)):
        w = weights[t] if x[t] == x[t] else 0.0
        present += 1 if w > 0.0 else 0
        gap_length = 0 if w > 0.0 else gap_length + 1
        # A longer gap is handled in closed form, so its further samples cost nothing.
        to_correct += 1 if w != 1.0 and gap_length <= LONG_GAP else 0
    return min(to_correct, present)


@kernel
def _pool(sums_of_squares: Array, channels: _Channels, count: float, task: Task) -> float:
    """`pooled`, for one sum of squares from each channel. `count` is the total of their counts."""
    return pooled(sums_of_squares, channels.exact_rss, channels.counts, count, task.equal_noise)


@kernel
def _is_gap(x: Array, channel: int, t: int) -> bool:
    """Whether the sample's real or imaginary part is NaN. x is (channels, n, 1 or 2 parts)."""
    return math.isnan(x[channel, t, 0] + x[channel, t, -1])


@allocating
def _weight_patterns(x: Array, weights: Array) -> Array:
    """The index of each channel's pattern of gaps and weights, counting up from 0.

    A channel shares the pattern of the one before it if the two are the same. x is (channels, n,
    parts), and `weights` has a row for each channel, or one for all.
    """
    patterns = allocate(INTEGER, (len(x),))
    patterns[0] = 0
    for c in range(1, len(x)):
        current = weights[min(c, len(weights) - 1)]
        previous = weights[min(c - 1, len(weights) - 1)]
        patterns[c] = patterns[c - 1]
        for t in range(x.shape[1]):
            if current[t] != previous[t] or _is_gap(x, c, t) != _is_gap(x, c - 1, t):
                patterns[c] += 1
                break
    return patterns


@kernel
def _read_channel(x: Array, weights: Array, signal: Array, summed_weights: Array) -> None:
    """Write x, (n, 1 or 2 parts), into the complex `signal`.

    The weights of the samples present are added to `summed_weights`.
    """
    is_complex = x.shape[1] == 2
    for t in range(len(signal)):
        signal[t] = complex(x[t, 0], x[t, 1] if is_complex else 0.0)
        if signal[t] == signal[t]:
            summed_weights[t] += weights[t]


@allocating
def make_record(
    x: Array, weights: Array, known: Array, task: Task, plan: Plan, control: Array
) -> Record:
    """Fold the samples into a record, and work out what every fit to them needs.

    x is (channels, n, 1 or 2 real parts), with NaN for gaps. `weights` has a row for each channel,
    or one for all.
    """
    channels, n, _ = x.shape
    blocks, block = fold_shape(n)
    patterns = _weight_patterns(x, weights)
    data = stack(channels, blocks, block, COMPLEX)
    weight = stack(patterns[-1] + 1, blocks, block, REAL)
    signal = zeros(n, COMPLEX)
    summed_weights = zeros(n, REAL)  # over the channels; 0 where all have a gap
    sums = _make_channels(channels)

    count = 0.0
    quantum = 0.0
    weighted_samples = 0.0
    for c in range(channels):
        channel_weights = weights[min(c, len(weights) - 1)]
        _read_channel(x[c], channel_weights, signal, summed_weights)
        _fold(signal, channel_weights, data[c], weight[patterns[c]])
        _write_sums(signal, channel_weights, task, c, sums)
        count += sums.counts[c]
        if starts_pattern(patterns, c):
            weighted_samples += _count_weighted_samples(signal, channel_weights)
        step = quantum_of(signal)
        sums.quantization_rss[c] = quantization_rss(signal, channel_weights, step, task.is_real)
        quantum = max(quantum, step)

    stride = _common_stride(summed_weights)
    # Side lobes come from gaps and weights. Those of a window are not looked for.
    if weighted_samples == 0.0 or task.windowed:
        lobe_angles = lobe_powers = zeros(0, REAL)
    else:
        lobe_angles, lobe_powers = side_lobes(summed_weights, plan, stride)
    noise_model = ANY_NOISE if task.adaptive_noise else WHITE_NOISE
    record = Record(
        n=n,
        data=data,
        weight=weight,
        patterns=patterns,
        offsets=task.offsets,
        samples=count,
        channel_counts=sums.counts,
        energy=_pool(sums.energies, sums, count, task),
        centred_energy=_pool(sums.centred_energies, sums, count, task),
        exact_rss=_pool(sums.exact_rss, sums, count, task),
        channel_exact_rss=sums.exact_rss,
        quantization_rss=_pool(sums.quantization_rss, sums, count, task),
        quantum=quantum,
        is_unweighted=weighted_samples == 0.0,
        weighted_samples=weighted_samples,
        stride=stride,
        lobe_angles=lobe_angles,
        lobe_powers=lobe_powers,
        known=known,
        task=task,
        noise_model=noise_model,
        plan=plan,
        spent=zeros(1, REAL),
        control=control,
    )
    return boxed(record)


@allocating
def _copy_with(r: Record, data: Array, weight: Array, offsets: int, noise_model: int) -> Record:
    """A copy of the record r with these four fields replaced. The two share one budget.

    Numba's tuples have no `_replace`, so all fields are listed, in `Record`'s order.
    """
    # Any array but the record's own may hold weights other than 1.
    is_unweighted = r.is_unweighted and address(weight) == address(r.weight)
    return boxed(Record(
        r.n, data, weight, r.patterns, offsets,
        r.samples, r.channel_counts, r.energy, r.centred_energy, r.exact_rss, r.channel_exact_rss,
        r.quantization_rss, r.quantum,
        is_unweighted, r.weighted_samples, r.stride, r.lobe_angles, r.lobe_powers,
        r.known, r.task, noise_model, r.plan, r.spent, r.control,
    ))  # fmt: skip


@allocating
def altered(record: Record, data: Array, weight: Array, offsets: int) -> Record:
    """The record with other folded data, weights or offsets. Its sums of squares stay the same."""
    return _copy_with(record, data, weight, offsets, record.noise_model)


@allocating
def with_noise_model(record: Record, noise_model: int) -> Record:
    """The record with another assumption about its noise, such as WHITE_NOISE."""
    return _copy_with(record, record.data, record.weight, record.offsets, noise_model)


@allocating
def complex_weights(record: Record) -> Array:
    """The first channel's weights, as a folded signal to correlate with."""
    out = matrix(record.weight.shape[1], record.weight.shape[2], COMPLEX)
    for i in range(out.size):
        poke(out, 2 * i, peek(record.weight, i))
        poke(out, 2 * i + 1, 0.0)
    return out


@kernel
def has_side_lobes(record: Record) -> bool:
    """Whether gaps or weights give each line side lobes that matter."""
    return len(record.lobe_angles) > 0


@kernel
def has_known_lines(record: Record) -> bool:
    """Whether the user gave the frequencies of any lines."""
    return len(record.known) > 0


@kernel
def has_fixed_rates(record: Record) -> bool:
    """Whether no mode may decay or grow."""
    return record.task.min_rate == record.task.max_rate


@kernel
def terms_per_sinusoid(record: Record) -> int:
    """The terms of an oscillating mode: a conjugate pair in a real signal, and else one."""
    return 2 if record.task.is_real else 1
