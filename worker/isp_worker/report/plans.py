"""Gives the figures of a plan, which the report and the console both show. One run alone makes a plan too."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

from isp_contracts.results import STAGES
from isp_worker.plan.versions import lay_out
from isp_worker.report.figures import RunFigures, name_with_area
from isp_worker.schedule.instructions import instruction_lines
from isp_worker.schedule.timeline import Period
from isp_worker.schedule.totals import Totals, totals_of

T = TypeVar("T")

# The warnings of a limit that is not kept, at whichever stage. A constraint is among the shortfalls, with its hours.
_LIMITS_NOT_KEPT = ("energy_limit_exceeded", "stored_energy_limit_missed", "entity_held")


class ShortfallRow(NamedTuple):
    """One deficit, surplus, limitation or missed constraint, over all the periods that have it."""

    what: str
    peak: float
    unit: str
    hours: str
    # Only for energy: a reserve that is short delivers none.
    mwh: float | None
    # The market provides for it: limitation within `max_limitation`, or surplus that has a price.
    permitted: bool


class PlanFigures:
    """The plan that some runs in force make, given oldest first."""

    def __init__(self, runs: Sequence[RunFigures]) -> None:
        self.layout = lay_out(runs[-1].run_input, [(run.run_input, run.result) for run in runs])
        by_id = {run.result.run_id: run for run in runs}
        # Each run with the periods that it gives, in order of time.
        self.parts = [(by_id[piece.run_id], piece.periods) for piece in self.layout.runs]
        self.first, self.last = self.parts[0][0], self.parts[-1][0]
        self.periods, self.clock, self.hours = self.first.periods, self.first.clock, self.first.hours
        self.stage = max((run.result.relaxation_stage for run, _ in self.parts), key=STAGES.index)
        self.starts_and_stops = instruction_lines(self.layout)
        self.limits_not_kept = [each.message for each in self.last.result.warnings if each.code in _LIMITS_NOT_KEPT]

    def parts_from(self, first_period: int) -> list[tuple[RunFigures, range]]:
        cut = ((run, range(max(periods.start, first_period), periods.stop)) for run, periods in self.parts)
        return [(run, periods) for run, periods in cut if periods]

    def joined(self, series_of: Callable[[RunFigures], Sequence[T]]) -> list[T]:
        """Returns a value for each period, from the series of the run that gives it."""
        return [value for run, periods in self.parts for value in series_of(run)[: len(periods)]]

    @cached_property
    def entities(self) -> dict[str, list[Period]]:
        """Each entity's periods. It has none where the run did not know it."""
        found: defaultdict[str, list[Period]] = defaultdict(list)
        for run, periods in self.parts:
            for name, timeline in run.entities.items():
                found[name] += timeline.periods[: len(periods)]
        return dict(found)

    @cached_property
    def totals(self) -> Totals:
        return totals_of(*self.parts)

    def shortfalls(self, first_period: int = 1) -> list[ShortfallRow]:
        """Returns what falls short from that period on, the gravest first."""
        amounts: defaultdict[tuple[str, str], dict[int, float]] = defaultdict(dict)
        grave = set()
        for run, periods in self.parts_from(first_period):
            for what, unit, by_period, grave_periods in _lacks(run):
                amounts[what, unit] |= {period: amount for period, amount in by_period.items() if period in periods}
                if set(grave_periods) & set(periods):
                    grave.add(what)
        rows = []
        for (what, unit), own in amounts.items():
            mwh = sum(own.values()) * self.hours if what.startswith(("Deficit", "Surplus")) else None
            if own:
                rows.append(ShortfallRow(what, max(own.values()), unit, self.clock.spans(own), mwh, what not in grave))
        return sorted(rows, key=lambda row: (row.permitted, row.mwh is None))


def _lacks(run: RunFigures) -> Iterator[tuple[str, str, dict[int, float], list[int]]]:
    """Yields each shortfall's name, unit and amounts, and the periods in which the market does not provide for it."""
    for short in run.shortfalls:
        if short.reserve:
            yield f"{name_with_area(short.reserve)} short", short.unit, short.amounts, short.beyond_permitted
        elif short.sign > 0:
            yield f"Deficit in {short.area}", "MW", short.amounts, list(short.amounts)
        else:
            is_priced = run.market.surplus_price is not None
            yield f"Surplus in {short.area}", "MW", short.amounts, [] if is_priced else list(short.amounts)
    for name in sorted(run.warned_of("constraint_missed", "constraint") & run.run_input.constraints.keys()):
        missed = {period: -total.slack for period, total in run.constraint_sums[name].items() if total.missed}
        yield f"Constraint {name} missed", run.constraint_unit(name), missed, list(missed)
