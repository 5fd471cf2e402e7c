"""Compiling ahead and side by side: each variant of an entry point, as a call would type it."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

from ..._kernels.cadzow_rows import cadzow_rows
from ..._kernels.compiler import entry, helpers, store, uncompiled
from ..._kernels.exchange.arguments import CADZOW_ROW, SUBSPACE_ROW, TASK, Subspaces
from ..._kernels.exchange.control import new_control
from ..._kernels.fit_rows import search_rows, subspace_rows, synthesize_rows
from ..._kernels.misfit_rows import deviation_rows, onset_rows
from ..._kernels.operator_rows import multiply_rows, screen_rows, takagi_rows
from ..._machine import free_memory, usable_cores
from ..fit.terms import blank_terms
from ..inputs.weights import weights_for
from .fft.plans import plan_for
from .toolkit import Toolkit

_HELPER_BYTES = 2**30
_MOST_HELPERS = 4
_LEAST_SECONDS = 10  # that any helper may take


def _in_double(dtype: str) -> str:
    """The names of the variants for one double-precision dtype, separated by spaces."""
    jobs = "subspace", "cadzow", "takagi", "multiply", "synthesize", "screen"
    return " ".join(f"{job}_rows:{dtype}" for job in jobs)


# A variant is named by its entry point and its dtype's character.
# What is compiled in one process shares its kernels. With the seconds that it takes, roughly.
_GROUPS = {
    "search_rows:d deviation_rows:D onset_rows:D": 32,
    _in_double("D"): 25,
    _in_double("d"): 22,
    "subspace_rows:F cadzow_rows:F": 20,
    "subspace_rows:f cadzow_rows:f": 18,
}


@functools.cache
def _variants() -> dict[str, entry.Variant]:
    """All variants by name. Each is made from dummy arguments, since only their types count.

    The arguments below must have the types of those in the real calls. Otherwise `prepare` compiles
    a variant that no call uses.
    """
    n = 9
    integers = np.empty(1, np.int64)
    report = np.empty((1, 3), np.int64)
    reals = np.empty((1, n))
    complexes = np.empty((1, n), complex)
    weights = weights_for(n, None, fitting=True)
    found = Subspaces(values=reals, exponents=complexes, report=report)
    calls: list[tuple[Any, ...]] = []  # an entry point, and its arguments after the control array
    for x, single in ((reals, np.float32), (complexes, np.complex64)):
        tools = Toolkit(weights, x is reals).tools
        # The dtype of `kind` sets the precision in which the solver works: single, then double.
        for kind in (np.empty(0, single), x[0]):
            calls.append((subspace_rows, kind, x, tools, np.empty(1, SUBSPACE_ROW), found))
            calls.append((cadzow_rows, kind, x, x, tools, np.empty(1, CADZOW_ROW), 1, True, found))
        calls.append((takagi_rows, x, tools, integers, reals, x))
        calls.append((multiply_rows, x, tools, x[0]))
        calls.append((synthesize_rows, x, complexes, complexes, integers))
        calls.append((screen_rows, x, 1, reals[0], report))
    # The search's samples, weights and FFT plan. It has one variant for real and complex signals.
    record = np.empty((1, 1, n, 1)), reals[np.newaxis], plan_for(n, real=False).addresses
    task = np.empty(1, TASK)
    calls.append((search_rows, *record, task, complexes[0], complexes, blank_terms(1, 1)))
    calls.append((deviation_rows, complexes, complexes, True, 0.0, 0.0, reals))
    calls.append((onset_rows, complexes, True, reals[0], report))
    control = new_control()
    variants = [entry.Variant(function, (control, *arguments)) for function, *arguments in calls]
    return {variant.name: variant for variant in variants}


def _missing(names: str) -> list[entry.Variant]:
    """Return the variants that are neither loaded nor on disk, among these `names`.

    The names are separated by spaces, as in "search_rows:d onset_rows:D".
    """
    return [v for v in map(_variants().__getitem__, names.split()) if not v.is_at_hand()]


def _spare_processes() -> int:
    """Return how many helper processes the cores and the memory allow; it may be negative.

    Helpers deliver their code through the cache, so without one there are none.
    """
    if not store.supported() or store.writable_folder() is None:
        return 0
    # One core, and one share of the memory, stay with this process.
    return int(min(usable_cores() - 1, free_memory() // _HELPER_BYTES - 1, _MOST_HELPERS))


def compile_for_another(names: list[str]) -> None:
    """Compile these variants into the cache. A helper process runs this."""
    entry.build([_variants()[name] for name in names], new_control(), quiet=True)


def _start_helper(variants: list[entry.Variant]) -> None:
    """Have another process compile these variants, if there are any."""
    names = [variant.name for variant in variants]
    # The helper is given the time of every group that it has a share in.
    seconds = sum(cost for group, cost in _GROUPS.items() if set(names) & set(group.split()))
    if names:
        helpers.start(__name__, names, max(seconds, _LEAST_SECONDS))


def _missing_beside_search(
    real: bool, by_method: bool
) -> tuple[list[entry.Variant], list[entry.Variant]]:
    """Return the uncompiled variants that a fit starts with, and those that it may go on to.

    `by_method` is as for `foresee_a_fit`.
    """
    single, double = "fd" if real else "FD"  # the characters of NumPy's dtypes
    first_stage = "cadzow_rows" if by_method else "subspace_rows"
    needed = f"screen_rows:{double} {first_stage}:{single}"
    likely = f"{first_stage}:{double} synthesize_rows:{double} deviation_rows:D onset_rows:D"
    return _missing(needed), _missing(likely)


def _compile_in_helpers(
    search: list[entry.Variant], rest: list[entry.Variant], allowance: uncompiled.Allowance
) -> None:
    """While this process runs uncompiled, have helpers compile the `search` and then the `rest`."""
    spare = _spare_processes()
    if spare <= 0:
        return
    _start_helper(search)
    if spare > 1:
        _start_helper(rest)
    else:  # this process needs the last core until its `allowance` runs out
        allowance.on_closing.append(functools.partial(_start_helper, rest))


def foresee_a_fit(real: bool, by_method: bool) -> None:
    """Before a fit whose search is not yet compiled, share the compiling among processes.

    The search takes longest, so this process compiles it and a helper the rest. But while the
    command runs uncompiled, helpers compile all of it. `by_method` tells that the fit starts from
    Cadzow's iteration or another method, and not from the subspace's proposals.
    """
    # Nothing is to do if the search is loaded already, is on disk, or is being compiled.
    if search_rows.variants or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return
    search = _missing("search_rows:d")
    if not search or helpers.are_at(search[0].name):
        return
    needed, likely = _missing_beside_search(real, by_method)
    allowance = uncompiled.open_allowance()  # None unless the command is running uncompiled
    if allowance is not None:
        _compile_in_helpers(search, needed + likely, allowance)
        return
    if _spare_processes() > 0:
        _start_helper(needed + likely)
    entry.build(search + needed, new_control())


@contextlib.contextmanager
def uncompiled_at_first(seconds: float) -> Iterator[uncompiled.Allowance]:
    """Within this context, missing kernels run as plain Python for up to so many `seconds`.

    Meanwhile helper processes may compile them. Those are stopped on leaving.
    """
    try:
        with uncompiled.allowed(seconds) as allowance:
            yield allowance
    finally:
        helpers.stop()


def _share_out(processes: int) -> list[list[entry.Variant]]:
    """The missing variants for each process. Each group goes to the one that has least to do."""
    shares: list[list[entry.Variant]] = [[] for _ in range(processes)]
    loads = [0] * processes
    for names, seconds in _GROUPS.items():
        if missing := _missing(names):
            lightest = loads.index(min(loads))
            shares[lightest] += missing
            loads[lightest] += seconds
    return shares


def compile_and_save() -> bool:
    """Compile all variants, and return whether they are on disk.

    If there is nowhere to keep the code, none is compiled. With NUMBA_DISABLE_JIT set there is no
    code to save, which counts as success.
    """
    if numba.config.DISABLE_JIT:
        return True
    folder = store.writable_folder()
    if folder is None and not store.has_current_code():
        return False
    for_this_process, *for_helpers = _share_out(1 + max(_spare_processes(), 0))
    for share in for_helpers:
        _start_helper(share)
    # The helpers' variants come last. By then they are loaded from the cache, or compiled here if a
    # helper has failed.
    entry.build(
        for_this_process + [variant for share in for_helpers for variant in share], new_control()
    )
    if folder is not None:
        store.clear_stale(folder)
    return not entry.unsaved
