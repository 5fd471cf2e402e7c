"""Which of a table's times belong to a signal.

The foremost do, unless others are plainly the signal's own: they share its name, or they are headed
like the foremost and stand on its side. Any others that could be, and would differ, are a question.
"""

import re
import warnings
from argparse import Namespace

import numpy as np

from ..._times.names import MAYBE, SURE, likeness, namesakes, runs_evenly, runs_one_way
from ..reading.columns import DATES, NUMBERS, Table
from ..record import UNSTATED, Record
from .digits import spell_out
from .placing import place
from .roles import Base, counts, unit_of

_NEAR = 64  # columns before a signal, in which times with no name are looked for


class Owners:
    def __init__(self, table: Table, bases: list[Base], options: Namespace) -> None:
        self._table, self._bases, self._options = table, bases, options
        self._trials: dict[int, Record | None] = {}

    def _name(self, base: Base) -> str:
        return " ".join(self._table.labels[base.columns[0]])

    def _rank(self, base: Base) -> int:
        return likeness([self._name(base)])

    def _form(self, base: Base) -> tuple[str, str]:
        name = re.sub(r"[\d.]|(?<=[ _])[a-zA-Z](?![\w)\]])", "", self._name(base))
        return self._table.kinds[base.columns[0]], re.sub(r"[\W_]", "", name).casefold()

    def _trial(self, base: Base) -> Record | None:
        """The step that these times would give; None if they cannot place any signal."""
        if base.columns[0] not in self._trials:
            record, options = Record(np.full(len(self._table.lines), np.nan)), vars(self._options)
            try:
                with warnings.catch_warnings(action="ignore"):
                    place(self._table, base, Namespace(**options | {"dt": None}), record)
                self._trials[base.columns[0]] = record
            except ValueError:
                self._trials[base.columns[0]] = None
        return self._trials[base.columns[0]]

    def differ(self, a: Base, b: Base, any_unit: bool = True) -> bool:
        """Whether both are sound, and give other steps or other gaps."""
        if a is b or (one := self._trial(a)) is None or (other := self._trial(b)) is None:
            return False
        if not any_unit and one.unit != other.unit:
            return False
        gaps = (r.samples.size - len(r.placed.rows) if r.placed else 0 for r in (one, other))
        return abs(one.dt / other.dt - 1) > 0.01 or len(set(gaps)) > 1

    def _foremost(self) -> Base:
        """Numbers are more exact than dates. But hours that disagree with those are a signal."""
        first, dates = self._bases[0], [base for base in self._bases if base.dates is not None]
        doubtful = first.dates is None and dates and self._rank(first) < SURE
        if doubtful and unit_of(self._table, first.columns[0])[1] == "s":
            cells = dates[0].dates
            apart = cells is not None and (cells[1:] != cells[:-1]).all()
            return dates[0] if apart and self.differ(first, dates[0]) else first
        return first

    def _beside(self, bases: list[Base], column: int) -> list[Base]:
        """Times stand before their signals; or after, if the table ends with them."""
        table, taken = self._table, {c for base in (*self._bases, *bases) for c in base.columns}
        signals = [c for c, kind in enumerate(table.kinds) if kind == NUMBERS and c not in taken]
        places = np.searchsorted(signals, [base.columns[0] for base in bases]).tolist()
        own = np.searchsorted(signals, column)
        before = max((p for p in places if p <= own), default=None)
        after = min((p for p in places if p > own), default=None)
        leads = min(places) == 0 or (min(places) == 1 and counts(table, signals[0]))
        return [
            base
            for base, p in zip(bases, places, strict=True)
            if p == (before if leads else after) or (p == before and max(places) < len(signals))
        ]

    def _unnamed(self, column: int) -> list[Base]:
        table, taken = self._table, {c for base in self._bases for c in base.columns}
        return [
            Base([c])
            for c in range(max(min(taken) + 2, column - _NEAR), column)
            if table.kinds[c] == NUMBERS and c not in taken and unit_of(table, c)[1] == UNSTATED
            if likeness(table.labels[c]) != MAYBE and runs_evenly(table.values(c))
            if not counts(table, c)
        ]

    def _has_namesake(self, base: Base) -> bool:
        table, taken = self._table, {c for other in self._bases for c in other.columns}
        signals = [" ".join(cells) for c, cells in enumerate(table.labels) if c not in taken]
        return bool(namesakes(self._name(base), [*signals[:_NEAR], ""]))

    def _ask(self, signal: str, a: Base, b: Base) -> ValueError:
        return ValueError(
            f"the times of {signal} may be those in {self._table.title(a.columns)} or in "
            f"{self._table.title(b.columns)}; choose with --time-column"
        )

    def of(self, column: int) -> Base | None:
        if self._options.time_column is not None or not self._bases:
            return self._bases[0] if self._bases else None
        table, first, bases = self._table, self._foremost(), self._bases
        kin = namesakes(" ".join(table.labels[column]), [*map(self._name, bases)])
        named = {bases[i].columns[0] for i in kin}
        alike = [b for b in bases if self._form(b) == self._form(first) or b.columns[0] in named]
        beside = {base.columns[0] for base in self._beside(alike, column)}
        # A namesake to the right of times that stand before the signal is one by chance.
        named = {c for c in named if c in beside or c < column or max(beside, default=0) > column}
        likely = [base for base in alike if base.columns[0] in (named & beside or named | beside)]
        own, *rivals = likely or [first]
        if self._form(own) != self._form(first) and not self._has_namesake(first):
            rivals.append(first)  # CPU time may be no more than a neighbour of CPU load
        near = [] if named else self._beside(bases + self._unnamed(column), column)
        together = any(base is own for base in near)
        for other in rivals:
            if self.differ(own, other) or self._trial(own) is None or self._trial(other) is None:
                raise self._ask(table.title([column]), own, other)
        for other in near:
            equal = self._rank(other) == self._rank(own) and other.dates is own.dates
            if (equal or not together) and self.differ(own, other, any_unit=not together):
                raise self._ask(table.title([column]), own, other)
        return own

    @classmethod
    def among(cls, table: Table, signal: str, options: Namespace) -> Base:
        """In a table of nothing but candidates for one signal's times."""
        spell_out(table, None)
        kinds, values = list(enumerate(table.kinds)), table.values
        bases = [Base([c]) for c, kind in kinds if kind == NUMBERS and runs_one_way(values(c))]
        bases += [Base([c], table.cells(c)) for c, kind in kinds if kind == DATES]
        own, *others = bases or [Base([0])]
        owners = cls(table, bases, options)
        for other in others:
            if owners.differ(own, other, any_unit=False):
                raise owners._ask(f"variable {signal}", own, other)
        return own
