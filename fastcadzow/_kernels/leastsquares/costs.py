"""Estimates of work, in floating-point operations, and the search's budget of them.

The budget counts operations and not seconds, so that a result does not depend on the machine or
its load. The factors here and in other calls of `spend` are rough fits to measured times.
"""

from ..compiler.jit import kernel
from ..exchange.control import STOP
from .record import Record


@kernel
def spend(record: Record, operations: float) -> None:
    """Charge so many floating-point operations to the search's budget."""
    record.spent[0] += operations


@kernel
def budget_left(record: Record) -> float:
    """The operations that the search may still spend. This is negative once it has overspent."""
    return record.task.budget - record.spent[0]


@kernel
def is_cancelled(record: Record) -> bool:
    """Whether the caller has asked to stop, as after Ctrl-C. No result is then used."""
    return record.control[STOP] != 0


@kernel
def must_stop(record: Record) -> bool:
    """Whether the search is cancelled, or out of budget."""
    return is_cancelled(record) or record.spent[0] > record.task.budget


@kernel
def _mode_count(record: Record, terms: int) -> float:
    """About how many modes so many terms make. A real signal's are taken as conjugate pairs."""
    return 0.5 * terms if record.task.is_real else 1.0 * terms


@kernel
def solve_cost(record: Record, terms: int) -> float:
    """The cost of solving for so many coefficients, if the record has no gaps or weights."""
    synthesis = 40.0 * record.n * (_mode_count(record, terms) + 6.0)
    per_channel = synthesis + 3e4 + 200.0 * terms * terms
    factorization = terms * terms * (24.0 * terms + 1500.0)
    return len(record.data) * per_channel + factorization


@kernel
def sample_cost(modes: float) -> float:
    """The cost of adding one sample's products to the Gram matrix of so many modes."""
    return modes * (20.0 * modes + 250.0)


@kernel
def step_cost(record: Record, terms: int) -> float:
    """The cost of one step of refinement of so many terms, with the record's gaps and weights."""
    gaps = record.weighted_samples * sample_cost(_mode_count(record, terms))
    return solve_cost(record, terms) + gaps


@kernel
def qr_cost(record: Record, size: int) -> float:
    """The cost of a QR factorization of `size` terms and derivatives over all samples."""
    return 24.0 * record.n * size * (size + 16)
