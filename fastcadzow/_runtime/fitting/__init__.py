"""The stages of a fit. `fitter` runs them on a chunk of rows."""
