"""From modes to lines: which modes describe one spectral line, and what that line does.

A line whose frequency or amplitude wanders is not one exponential, so the fit gives several modes
for it. They are recognized in three ways:

- `dips`: close modes are one line unless the spectrum of their sum dips between them;
- `clusters`: modes so dense that they could describe anything in their band are one line;
- `grouping`, which also applies those two: slow modes that cancel are one trend.

Against those, `distinct` keeps apart the modes that the data tell apart.

`envelope` samples the sum of a line's modes, and `merging` puts one mode in their place.
Exponents are per sample: the real part is the rate, and the imaginary part the angle. A bin is the
angle 2π/n. The thresholds were set on the simulated lines of `tests/results` and `bench`.
"""
