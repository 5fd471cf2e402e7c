"""What a kernel reports about one signal. Codes from `INFINITE` up mean: no result."""

CODE, ITERATIONS, RANK = range(3)  # the columns of a batch's `report`

OK = 0
ITERATION_LIMIT = 1
SOLVER_STALLED = 2
RANK_LIMIT = 3
WORK_LIMIT = 4
CROWDED = 5  # from `subspace_rows`: more lines than it may propose
INFINITE = 6
TOO_FEW = 7
NEEDS_DOUBLE = 8  # from single precision; the row is left as it was
