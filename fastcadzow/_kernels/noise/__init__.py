"""The noise, as a model's residual shows it. It is used to test the modes, and for their errors.

The noise is always estimated with the mode under test in the model. So it is a test of that mode,
and never a rival explanation of it.

    model       what is known of the noise, and the variance that it has for a given mode
    estimate    finding that from a residual
    profile     a variance that changes along one axis, frequency or time
    cells       dividing that axis into cells, and gathering the residual into them
    shares      a term's share of each cell: the variance that it sees, and the freedom it absorbs
    regression  the cells' variances, by isotonic regression
    drift       a test for red noise that slow modes have mostly absorbed
    leftovers   signs that such a profile is modes that are still missing
    channels    noise that several channels share
    errors      standard errors
"""
