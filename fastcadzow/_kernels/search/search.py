"""The search: take a proposal, let it grow, and keep the modes that stand out."""

import math

from ..compiler.jit import Array, allocating
from ..exchange import codes
from ..leastsquares.gram import QR
from ..leastsquares.groups import assembled, is_grouped, term_operations
from ..leastsquares.model import Model, fit_coefficients, variance
from ..leastsquares.record import Record
from ..linalg.vectors import COMPLEX, zeros
from ..noise.description import Noise, describe, is_white, white
from ..noise.profile import FREQUENCY, TIME, usual_variance
from .growth import ALWAYS, BEYOND_DOUBT, FAINT, NEVER, Found, grown, trimmed
from .peaks import Wanted, residual_peaks
from .sweep import (
    CLOSELY,
    CONSTANT,
    FINISH,
    IN_WHITE,
    PLACE,
    Swept,
    everywhere,
    sweep,
    with_nodes,
)
from .verdict import price, tired

_AFFORDABLE = 0.1  # of the budget
_EARLY, _FLOOR, _LEVELLED = 0.2, 0.05, 0.15  # of the record, the residual's variance, its saving
_EXACT = 1e-6
_SETTLED = 0.05  # noise variances for each term: a sweep over groups that gains less is the last
_MOST_SWEEPS = 30


@allocating
def _settled(record: Record, model: Model, noise: Noise, job: int) -> Swept:
    """Sweep until the groups agree. One group does at once."""
    swept = sweep(record, model, noise, job, model.nodes[:0])
    for _ in range(_MOST_SWEEPS):
        k, gain = len(swept.model.nodes), model.rss - swept.model.rss
        still = k == len(model.nodes) and gain < _SETTLED * k * variance(record, swept.model)
        if len(swept.model.lower) or still or swept.model.rss <= record.floor or tired(record):
            break
        model = swept.model
        noise = describe(record, model) if job == CLOSELY else noise
        swept = sweep(record, model, noise, job, model.nodes[:0])
    return swept


@allocating
def finished(record: Record, found: Found, chosen: bool) -> Swept:
    """At its optimum. With a given rank, estimates are those of white noise to the last bit."""
    noise = found.noise if chosen else white(record, found.model)
    swept = _settled(record, found.model, noise, CONSTANT if chosen else FINISH)
    if chosen and not len(swept.model.lower):
        # A mode may have paid only because its neighbours had not settled.
        model, noise = swept.model, describe(record, swept.model)
        if not noise.doubtful:
            model = sweep(record, model, noise, CLOSELY, model.nodes[:0]).model
        if len(model.nodes) < len(swept.model.nodes):
            return _settled(record, model, noise, CONSTANT)
    return swept


@allocating
def score(record: Record, model: Model) -> float:
    """count·log(variance) plus the modes' prices: how models compare in white noise."""
    total = record.effective * math.log(max(model.rss, record.floor) / record.effective)
    for rank in range(1, len(model.nodes) - record.task.fixed + 1):
        total += price(record, rank)
    return total


@allocating
def _first_model(record: Record, start: Array, coefficients: Array, proposal: Array) -> Model:
    """The better of two. The coefficients of `start` spare a model of many groups a sweep."""
    fixed = record.task.fixed
    best = empty = fit_coefficients(record, zeros(fixed, COMPLEX), QR)
    if len(start) > fixed:
        best = assembled(record, empty, start, coefficients)
        cheap = term_operations(record) * len(start) < _AFFORDABLE * record.task.budget
        if cheap or len(record.known):
            best = everywhere(record, best, PLACE if is_grouped(record, start) else IN_WHITE)
    if len(proposal) > fixed:
        record.spent[0] += (
            30.0 * record.n * (len(proposal) - len(record.known)) ** 2
        )  # the subspace
        trial = with_nodes(record, empty, proposal[fixed:], white(record, empty), IN_WHITE)
        exact = trial.rss < _EXACT * best.rss  # however few samples there are to pay with
        best = trial if exact or score(record, trial) < score(record, best) else best
    return trimmed(record, best)


@allocating
def _second_look(record: Record, found: Found) -> Found:
    """Brief modes that are missing look like noise that fades, and hide one another under it.

    Grow as in white noise. If that all but levels the noise, and is likelier, they were.
    """
    profile, saving = found.noise.profile, found.noise.saving
    if profile.along != TIME or profile.centre > _EARLY * record.n or tired(record):
        return found
    if usual_variance(profile) < _FLOOR * found.noise.mean:  # growth would never end
        return found
    other = grown(record, found.model, NEVER)[0]
    likelier = score(record, other.model) - other.noise.saving < score(record, found.model) - saving
    levelled = other.code == codes.OK and other.noise.saving < _LEVELLED * saving
    return other if levelled and likelier else found


@allocating
def choose(record: Record, start: Array, coefficients: Array, proposal: Array) -> Found:
    """The model whose modes all stand out, from two sets of nodes to start with."""
    first = _first_model(record, start, coefficients, proposal)
    found, uneven = grown(record, first, BEYOND_DOUBT)
    if found.code != codes.OK:
        return found
    if is_white(found.noise) and len(found.model.lower):
        # The noise is white after all, so the result is to be that for white noise.
        again = grown(record, first, NEVER)[0] if uneven else found
        same = len(again.model.nodes) <= len(found.model.nodes) + 2
        return again if same and not again.noise.saving else found
    # So far the test may have been that of white noise, or of a group that took no trouble.
    model = _settled(record, found.model, found.noise, CLOSELY).model
    if found.noise.doubtful or len(model.nodes) < len(found.model.nodes):
        found = grown(record, model, ALWAYS)[0]
    else:
        found = Found(model, describe(record, model), math.nan, codes.OK)
    found = _second_look(record, found) if found.code == codes.OK else found
    if found.code == codes.OK and found.noise.most and found.noise.profile.along == FREQUENCY:
        # A hump that holds much of the record is no noise, though no one mode of it stands out.
        flat = white(record, found.model)
        for node in residual_peaks(record, found.model, flat, Wanted(1, FAINT, False)).nodes[:1]:
            return Found(found.model, found.noise, node.imag, codes.OK)
    return found
