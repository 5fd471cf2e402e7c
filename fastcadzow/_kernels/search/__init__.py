"""The search for the best model. Least squares only finds the optimum nearest to its start.

    search       the search for a model whose rank is to be chosen: start here
    fixed_rank   the same for a given rank
    threshold    the one test of a mode
    growth       adding modes, at the `peaks` of the residual's spectrum under `windows`
    pruning      dropping modes that fail the test
    likelihood   comparing models that leave different kinds of noise
    fitted_noise undoing a fit to filtered noise
    passes       refining and pruning a model, group by group
    side_lobes   moving a mode off a side lobe that gaps have given its line
    known        lines whose frequencies the user gave
    constant     a constant as a cheaper alternative to a slow mode
    subspace     starting values, from the Hankel matrix with `periodogram` and `prediction`

`leastsquares` defines the words term, mode, exponent and gain. The constants that have no
derivation were chosen on `bench.sweep` and the published records; run those after changing one.
"""
