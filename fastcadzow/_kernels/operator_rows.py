"""The entry points of the Hankel operator: scaling, products and leading pairs."""

from .compiler.entry import entry
from .compiler.jit import Array
from .exchange import codes
from .exchange.arguments import Tools
from .exchange.codes import CODE
from .exchange.control import STOP
from .hankel.operator import make_operator, multiply, set_signal, transform
from .linalg.blocks import padded
from .linalg.screening import screen
from .linalg.vectors import scale, zeros
from .takagi.convergence import CERTAIN, PROJECT
from .takagi.lanczos import VALUES_ERROR, leading_pairs


@entry
def screen_rows(control: Array, x: Array, needed: int, units: Array, report: Array) -> None:
    """Divide each row by its unit, which is exact, and find the rows that cannot be used.

    `units` gets those powers of two, and `report` each row's code from `screen`. A row needs at
    least `needed` samples.
    """
    for row in range(len(x)):
        report[row, CODE], units[row] = screen(x[row], needed)
        scale(1.0 / units[row], x[row], x[row], x.shape[1])


@entry
def takagi_rows(
    control: Array, x: Array, tools: Tools, ranks: Array, values: Array, vectors: Array
) -> int:
    """Find the leading pairs A·conj(z) = s·z of each row's Hankel matrix. Return the worst code.

    The rows of x have been scaled by `screen_rows`. values[row] gets ranks[row] values. If
    `vectors` has rows, it gets the last signal's z, and the pairs are accurate to rounding.
    """
    op = make_operator(tools.plan, control, tools.weights, x)
    code = codes.OK
    care, error = (CERTAIN, 0.0) if len(vectors) else (PROJECT, VALUES_ERROR)
    for row in range(len(x)):
        if ranks[row] > 0 and not control[STOP]:
            wanted = values[row][: ranks[row]]
            code = max(code, leading_pairs(op, x[row], care, error, wanted, vectors))
    return code


@entry
def multiply_rows(control: Array, x: Array, tools: Tools, f: Array) -> None:
    """Overwrite each row z of x with A·conj(z), for the matrix A of f."""
    op = make_operator(tools.plan, control, tools.weights, f)
    set_signal(op, f)
    vector = zeros(padded(op.size, f), f)
    for row in range(len(x)):
        scale(1.0, x[row], vector, op.size)
        transform(op, vector, op.bins)
        multiply(op, op.bins, vector)
        scale(1.0, vector, x[row], op.size)
