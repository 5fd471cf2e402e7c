"""Which of a table's sets of times belongs to a signal.

The main set does: the one that is most plainly headed as time. Another takes its place only
where the table gives each signal times of its own, as in `t1, x1, t2, x2`. Any other column that
could be the signal's times, and disagrees, gives a warning. Two with an equal claim are an error.
"""

import functools
from argparse import Namespace
from bisect import bisect_left

from ..._times.names import CLOCK_NAME, MAYBE, SURE, likeness, namesakes, runs_evenly
from ..doubts import warn
from ..reading.columns import NUMBERS, Table
from ..record import UNSTATED
from .placing import Sampling, sampling
from .roles import Times
from .signs import counts, heading_pattern, unit_of
from .stamps import changes_every_row

_NEARBY = 64  # columns that are compared with a signal's, of the thousands that a table may have


def _is_ramp(table: Table, column: int) -> bool:
    """Whether the column runs as evenly as times do, and nothing shows it to be something else.

    It must have no unit, no header like T, which may be a temperature's, and be no row counter.
    """
    return (
        unit_of(table, column)[1] == UNSTATED
        and likeness(table.labels[column]) != MAYBE
        and runs_evenly(table.values(column))
        and not counts(table, column)
    )


def _claims_by_name(namesakes: set[int], by_place: set[int], signal: int) -> set[int]:
    """Return those `namesakes` of a signal that have a claim on it. All are column indices.

    `by_place` are the times next to the signal. Where those stand before it, a namesake after it is
    one by chance.
    """
    times_come_first = max(by_place, default=0) < signal
    if not times_come_first:
        return namesakes
    return {column for column in namesakes if column < signal}


def _adjacent_times(times: list[int], signals: list[int], signal: int) -> tuple[set[int], set[int]]:
    """Return the nearest run of `times` before the `signal`, and the nearest run after it.

    All are column indices. A run has none of the `signals` within it. So in t1, t2, x, y, t3, the
    runs for x are {t1, t2} and {t3}.
    """
    # The columns of a run have the same number of signals to their left.
    runs: dict[int, set[int]] = {}
    for column in times:
        runs.setdefault(bisect_left(signals, column), set()).add(column)
    own = bisect_left(signals, signal)
    before = max((position for position in runs if position <= own), default=-1)
    after = min((position for position in runs if position > own), default=-1)
    return runs.get(before, set()), runs.get(after, set())


class TimeChooser:
    """Chooses the times of each signal in a table.

    The `candidates` are the sets of times that `find_times` gives, the most exact first. The terms
    used here are: the main times, which serve every signal that has none of its own; a namesake,
    which shares a word or number with the signal's header; and a rival, which could be the signal's
    times but is not chosen.
    """

    def __init__(self, table: Table, candidates: list[Times], options: Namespace) -> None:
        self._table = table
        self._candidates = candidates
        self._options = options
        self._time_columns = {c for times in candidates for c in times.columns}
        self._signals = [c for c in table.of_kind(NUMBERS) if c not in self._time_columns]
        self._samplings: dict[int, Sampling | None] = {}

    def times_of(self, signal: int) -> Times | None:
        """Return the times of the signal in this column; None if the table has none.

        In order of precedence, they are those that --time-column names; the signal's own, by name
        or by place, if the table gives each signal its own; and the main times. If other times
        could be the signal's and disagree, this warns or raises ValueError.
        """
        if not self._candidates:
            return None
        if self._options.time_column is not None:
            return self._candidates[0]  # the only one: that which the flag names
        named_alike = self._namesakes(signal)
        has_namesake = bool(named_alike)
        best, *rivals = self._claimants(signal, named_alike)
        chosen = best
        if best is not self._main and not self._displaces_main(best, has_namesake):
            chosen = self._main
            rivals.append(best)
            # `_check_rivals` passes over times that cannot place a signal, so warn of those here.
            if self._sampling(best) is None and self._options.dt is None:
                warn_of_other_times(*(self._table.title(t.columns) for t in (self._main, best)))
        if not has_namesake:  # no name settles it, so any times beside the signal may be its own
            rivals += self._neighbours(signal, chosen)
        self._check_rivals(signal, chosen, rivals, by_name=has_namesake)
        return chosen

    def disagree(self, one: Times, other: Times) -> bool:
        """Whether both can place a signal, but with another step or other gaps."""
        if one.column == other.column:
            return False
        first = self._sampling(one)
        second = self._sampling(other)
        return first is not None and second is not None and not first.agrees_with(second)

    def _sampling(self, times: Times) -> Sampling | None:
        """The result of `sampling` for these times, cached. None if they cannot place a signal."""
        if times.column not in self._samplings:
            self._samplings[times.column] = sampling(self._table, times, self._options)
        return self._samplings[times.column]

    def _header(self, times: Times) -> str:
        """The header cells of the first column of these times, joined by spaces."""
        return " ".join(self._table.labels[times.column])

    def _headed_alike(self, one: Times, other: Times) -> bool:
        """Whether both are of one kind, with headers that differ only as t1 and t2 do."""
        kinds = {self._table.kinds[times.column] for times in (one, other)}
        patterns = {heading_pattern(self._table, t.column).casefold() for t in (one, other)}
        return len(kinds) == len(patterns) == 1

    @functools.cached_property
    def _main(self) -> Times:
        """The times for every signal with none of its own: as a rule, the first candidate.

        There are two exceptions. If the first cannot place a signal and the leftmost can, that is
        taken. And dates win over a column that is not surely time, if the two disagree.
        """
        first = self._candidates[0]
        leftmost = min(self._candidates, key=lambda times: times.column)
        if leftmost is not first and not self._sampling(first) and self._sampling(leftmost):
            return leftmost  # as where a computer's own time stamps follow the instrument's
        dated = next((times for times in self._candidates if times.dates is not None), None)
        if dated is None or dated.dates is None or likeness([self._header(first)]) == SURE:
            return first
        # A column in hours that disagrees with the dates is a signal, like the length of the day.
        # `unit_of` gives "s" for any unit that it can convert to seconds.
        has_unit = first.dates is None and unit_of(self._table, first.column)[1] == "s"
        if has_unit and changes_every_row(dated.dates) and self.disagree(first, dated):
            return dated
        return first

    def _namesakes(self, signal: int) -> set[int]:
        """The columns of the times that share the signal's name, as t2 does with x2."""
        name = " ".join(self._table.labels[signal])
        found = namesakes(name, [self._header(times) for times in self._candidates])
        return {self._candidates[i].column for i in found}

    def _starts_with(self, times: list[int], signals: list[int]) -> bool:
        """Whether none of the columns `signals`, or only a counter, stands before all `times`."""
        signals_before = bisect_left(signals, min(times))
        return signals_before == 0 or (signals_before == 1 and counts(self._table, signals[0]))

    def _on_its_side(self, candidates: list[Times], signal: int) -> list[Times]:
        """Return the `candidates` that stand next to the signal's group of columns.

        They are those before it if the table starts with times (t, x, t, y), also after a counter;
        else those after it if the table ends with times (x, t, y, t); else those on both sides.
        """
        columns = [times.column for times in candidates]
        signals = sorted(set(self._signals) - set(columns))
        before, after = _adjacent_times(columns, signals, signal)
        if self._starts_with(columns, signals):
            wanted = before
        elif max(columns) > signals[-1]:
            wanted = after
        else:
            wanted = before | after
        return [times for times in candidates if times.column in wanted]

    def _claimants(self, signal: int, namesakes: set[int]) -> list[Times]:
        """The times that have the best claim on the signal, by their name and their place.

        `namesakes` are the columns of the times that share its name. The list is never empty.
        """
        considered = [
            times
            for times in self._candidates
            if times.column in namesakes or self._headed_alike(times, self._main)
        ]
        by_place = {times.column for times in self._on_its_side(considered, signal)}
        by_name = _claims_by_name(namesakes, by_place, signal)
        # Times that have both claims win; failing that, either claim will do.
        best = (by_name & by_place) or (by_name | by_place)
        return [times for times in considered if times.column in best] or [self._main]

    def _displaces_main(self, other: Times, has_namesake: bool) -> bool:
        """Whether the signal takes the `other` times in place of the main ones.

        It does if the table gives each signal its own times. `has_namesake` says that some times
        share the signal's name.
        """
        headers = [" ".join(self._table.labels[c]) for c in self._signals[:_NEARBY]]
        # The main times are a signal's by name, as in t1, x1, t2, x2. `namesakes` ignores words
        # that all names share, so the "" lets it match even a single signal.
        if namesakes(self._header(self._main), [*headers, ""]):
            return True
        if not self._headed_alike(other, self._main):
            return False  # CPU time may be no more than a neighbour of CPU load
        is_even = self._sampling(other) is not None
        if is_even or self._header(other) == self._header(self._main):
            return True
        # An uneven t1 beside t is more likely a temperature. It is taken for times only if it is
        # named like the signal, and a signal stands between the two, as in t, x, t1, x1.
        left, right = sorted((self._main.column, other.column))
        return has_namesake and any(left < c < right for c in self._signals)

    def _ramps_before(self, signal: int) -> list[Times]:
        """Return the columns before the signal that run evenly, but are not marked as time."""
        # The column right after the first times is a signal, however evenly it runs.
        first = max(min(self._time_columns) + 2, signal - _NEARBY)
        nearby = [column for column in self._signals if first <= column < signal]
        return [Times([column]) for column in nearby if _is_ramp(self._table, column)]

    def _are_comparable(self, one: Times, other: Times) -> bool:
        """Whether both are numbers or clock times, in the same unit."""
        if one.dates is not None or other.dates is not None:
            return False
        return unit_of(self._table, one.column)[1] == unit_of(self._table, other.column)[1]

    def _neighbours(self, signal: int, chosen: Times) -> list[Times]:
        """Return the rivals of the `chosen` times on the signal's side, headed as time or not."""
        near = self._on_its_side(self._candidates + self._ramps_before(signal), signal)
        if not any(times is chosen for times in near):
            return near
        # Beside the chosen times, those in another unit or of another kind are no contradiction.
        others = [times for times in near if times is not chosen]
        return [times for times in others if self._are_comparable(times, chosen)]

    def _has_equal_claim(self, chosen: Times, rival: Times) -> bool:
        """Whether the `rival` is as likely as `chosen` to be the signal's times, and would differ.

        It must be headed like `chosen`, or as a clock. With one signal only, or no header, `chosen`
        wins.
        """
        if len(self._signals) < 2 or not self._header(chosen):
            return False
        if CLOCK_NAME.fullmatch(self._header(rival)):
            return self.disagree(chosen, rival)
        if not self._headed_alike(chosen, rival) or self._sampling(rival) is None:
            return False
        return self._sampling(chosen) is None or self.disagree(chosen, rival)

    def _check_rivals(self, signal: int, chosen: Times, rivals: list[Times], by_name: bool) -> None:
        """Raise ValueError for a rival with an equal claim; else warn of one that disagrees.

        `by_name` says that the signal has a namesake among the times. With --dt or --fs, nothing is
        checked.
        """
        if self._options.dt is not None:
            return
        title = self._table.title
        for rival in rivals:
            if self._has_equal_claim(chosen, rival):
                raise ValueError(
                    f"the times of {title([signal])} may be those in {title(chosen.columns)} or in "
                    f"{title(rival.columns)}; choose with --time-column"
                )
        # Times that the signal got only by their place may really be another signal, a ramp. So
        # compare them with the main times too.
        same_header = self._header(chosen) and self._header(chosen) == self._header(self._main)
        if not (by_name or same_header):
            rivals = [*rivals, self._main]
        for rival in rivals:
            if self.disagree(chosen, rival):
                warn_of_other_times(title(chosen.columns), title(rival.columns))
                return


def warn_of_other_times(used: str, other: str) -> None:
    """Warn that two sets of times disagree. Each is given in words, such as "column 1 (t)"."""
    warn(f"the times are taken from {used}; for those in {other}, which differ, pass --time-column")
