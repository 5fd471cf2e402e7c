"""Order statistics."""

from ..compiler.jit import Array, kernel


@kernel
def select(x: Array, count: int, place: int) -> float:
    """The entry that sorting the first `count` would put at `place`. Reorders them (Hoare)."""
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = x[place], low, high
        while i <= j:
            while x[i] < pivot:
                i += 1
            while x[j] > pivot:
                j -= 1
            if i <= j:
                x[i], x[j] = x[j], x[i]
                i, j = i + 1, j - 1
        low, high = i if j < place else low, j if place < i else high
    return x[place]
