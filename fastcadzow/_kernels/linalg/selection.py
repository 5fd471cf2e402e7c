"""Order statistics."""

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from .vectors import INTEGER


@kernel
def select(x: Array, count: int, place: int) -> float:
    """The entry that sorting x[:count] in ascending order would put at the index `place`.

    This is Hoare's quickselect. It reorders those entries.
    """
    low = 0
    high = count - 1
    while low < high:
        # Partition x[low : high + 1], so that no entry up to j is above the pivot, and none from i
        # on is below it. Any between those equal it.
        pivot = x[place]
        i = low
        j = high
        while i <= j:
            while x[i] < pivot:
                i += 1
            while x[j] > pivot:
                j -= 1
            if i <= j:
                x[i], x[j] = x[j], x[i]
                i += 1
                j -= 1
        # Go on in the part that holds `place`. If it lies between the two, both ends move, and the
        # loop ends.
        if j < place:
            low = i
        if place < i:
            high = j
    return x[place]


@allocating
def descending(x: Array) -> Array:
    """The indices that sort x, the largest first (Shell's sort)."""
    order = allocate(INTEGER, (len(x),))
    gap = len(x)
    for i in range(len(x)):
        order[i] = i
    while gap > 1:
        gap = max(gap * 5 // 11, 1)  # Gonnet's sequence: the gap shrinks by 2.2
        for i in range(gap, len(x)):
            moving = order[i]
            j = i
            while j >= gap and x[order[j - gap]] < x[moving]:
                order[j] = order[j - gap]
                j -= gap
            order[j] = moving
    return order
