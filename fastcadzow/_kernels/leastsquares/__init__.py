"""Weighted least squares for a sum of damped exponentials.

    minimize  RSS = Σ_t w(t)·|x(t) - Σ_j c_j·v_j(t)|²,   v_j(t) = exp(ζ_j·(t - anchor_j))

These words are used throughout the kernels:

    exponent ζ   rate + i·angle, both per sample. A decaying term has a negative rate.
    term         one complex exponential c·v. The number of terms is the model's rank.
    mode         one term; or for a real signal, a term with its complex conjugate.
    anchor       the sample at which a term is largest: the first, or for a growing term the last.
    derivative   dv/dζ = (t - anchor)·v.
    offset       a constant term, with ζ = 0, which is never moved. It comes first.
    gain         the amount by which a change of the model lowers the RSS.

The inner product is <u, x> = Σ w·conj(u)·x. Vectors are rows, so c·G = b is a linear system for c.
A quotient a/z is written a·conj(z)·(1/|z|²), as Numba's complex division branches, and raises at 0.

`record` holds the data, `model` solves for the c, and `refine` moves the ζ. `groups` does both for
a model that is too large to treat at once.
"""
