"""Cadzow's iteration: the paper's "Alternating projections". Start at `alternating`.

The paper is arXiv:1107.2028. Where the code differs from it, the code follows these corrections:

    printed                                       meant
    the "first l" pairs, summed from 0            the first k, summed from 1
    T = conj(Q)·A·Q*                              T = Qᵀ·A·Q
    A·q₁ in β_j                                   A·q_j
    N + 1 - |N - m| entries on anti-diagonal m    N - |N + 1 - m|
    test for convergence "given that m ≤ k"       m ≥ k
    exponents from U                              from conj(U), divided by √w
    coefficients from k consecutive samples       from all samples
    Gaussian weights without squares              exp(-4αs²) for the rows
    dividing by 1/√ω                              dividing by √ω
"""
