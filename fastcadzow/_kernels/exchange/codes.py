"""What a kernel reports about one signal. Codes from `INFINITE` up mean: no result."""

CODE, ITERATIONS, RANK = range(3)  # the columns of a batch's `report`

OK = 0
ITERATION_LIMIT = 1
SOLVER_STALLED = 2
RANK_LIMIT = 3
INFINITE = 4
TOO_FEW = 5
NEEDS_DOUBLE = 6  # from single precision; the row is left as it was
