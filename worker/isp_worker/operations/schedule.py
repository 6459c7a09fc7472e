"""Lays a plan out as a table of entities by periods, for a terminal or as CSV."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from msgspec.structs import replace

from isp_contracts.plans import PlanUpdated
from isp_contracts.results import RunCompleted
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.operations.lines import Line, headed, indented
from isp_worker.plan.outdated import Outdated
from isp_worker.reading.csv_cells import csv_text
from isp_worker.replay.run_names import short_name
from isp_worker.schedule.instructions import change_lines, instruction_lines
from isp_worker.schedule.totals import shortfall_totals, uncovered_mw
from isp_worker.schedule.wording import escaped, figure

# The table shows whole MW, so a smaller change is not marked.
_VISIBLE_MW = 0.5
_MOST_CHANGES = 12


@dataclass(frozen=True)
class ScheduleTable:
    plan: PlanUpdated
    # What it is compared with, and what to call that.
    previous: PlanUpdated | None
    previous_name: str
    periods: range
    names: Sequence[str]
    # The results of the runs that are shown, by id. A provider's table has none.
    results: Mapping[str, RunCompleted]

    @cached_property
    def clock(self) -> ClockTimes:
        return ClockTimes(self.plan)

    def as_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["entity", *(f"{period} ({self.clock.start(period)})" for period in self.periods)])
        for name in self.names:
            values = (self.plan.entities[name].mw[period - 1] for period in self.periods)
            writer.writerow([csv_text(name), *("" if mw is None else round(mw, 3) + 0.0 for mw in values)])
        return text.getvalue()

    def as_lines(self, title: str, width: int, first_period: int = 1, remarks: Sequence[str] = ()) -> list[Line]:
        """Returns the table, the instructions from `first_period` on, and the changes, which `remarks` precede."""
        lines = [Line(f"{title}, {self.clock.periods(self.periods)}, in MW" if self.periods else title, "heading")]
        if self.previous is not None and self.periods:
            lines.append(Line(f"* differs from {self.previous_name}"))
        idle = [name for name in self.names if self._is_idle(name)]
        if self.periods:
            lines += self._grid([name for name in self.names if name not in idle], width)
        if idle and self.periods:
            lines += [Line(), Line(f"Off throughout: {listed(idle, len(idle))}")]
        lines += [Line(), *self._sources()]
        lines += headed("Starts and stops", indented(instruction_lines(self._of_names(self.plan), first_period)))
        if self.previous is not None:
            instructions = change_lines(self._of_names(self.previous), self._of_names(self.plan))
            changes = [*remarks, *instructions, *self._output_changes()]
            lines += headed(f"Changed since {self.previous_name}", indented(changes))
        return lines

    def _sources(self) -> Iterator[Line]:
        if not self.plan.runs:
            yield Line("No run is in force.", "warning")
        for piece in self.plan.runs:
            source = f"{short_name(piece.run_id)} gives {self.clock.periods(piece.periods)}."
            if (result := self.results.get(piece.run_id)) is not None:
                shortfall = shortfall_totals(result, piece.last_period)
                yield Line(f"{source} Stage {result.relaxation_stage}. Shortfall: {shortfall}")
            elif not self.results:
                yield Line(source)

    def _of_names(self, plan: PlanUpdated) -> PlanUpdated:
        entities = {name: each for name, each in plan.entities.items() if name in self.names}
        instructions = [each for each in plan.instructions if each.entity in entities]
        return replace(plan, entities=entities, instructions=instructions)

    def _is_idle(self, name: str) -> bool:
        statuses = self.plan.entities[name].status
        return all(statuses[period - 1] == "off" and not self._change(name, period) for period in self.periods)

    def _change(self, name: str, period: int) -> float:
        """Returns the MW more than in the previous plan, or 0 if that is too little to see or unknown."""
        before = self.previous
        if before is None or not before.runs or period < before.runs[0].first_period:
            return 0.0
        was = before.entities[name].mw[period - 1] if name in before.entities else None
        change = (self.plan.entities[name].mw[period - 1] or 0.0) - (was or 0.0)
        return change if abs(change) >= _VISIBLE_MW else 0.0

    def _grid(self, names: Sequence[str], width: int) -> list[Line]:
        """Returns the table in blocks of as many periods as fit the width."""
        rows = [
            ("Period", [f"{p} " for p in self.periods]),
            ("", [f"{self.clock.start(p)[:5]} " for p in self.periods]),
        ]
        rows += [(escaped(name), [self._cell(name, period) for period in self.periods]) for name in names]
        deficit: dict[int, float] = {}
        surplus: dict[int, float] = {}
        for piece in self.plan.runs:
            if piece.run_id in self.results:
                uncovered = uncovered_mw(self.results[piece.run_id])
                deficit |= dict(zip(piece.periods, uncovered.deficit, strict=False))
                surplus |= dict(zip(piece.periods, uncovered.surplus, strict=False))
        for label, by_period in (("Deficit", deficit), ("Surplus", surplus)):
            totals = [by_period.get(period, 0.0) for period in self.periods]
            if max(totals) >= _VISIBLE_MW:
                rows.append((f"({label})", [f"{round(mw)} " for mw in totals]))
        label_width = max(len(label) for label, _ in rows)
        cell_width = max(len(cell) for _, cells in rows for cell in cells)
        fitting = max((width - label_width - 1) // cell_width, 1)
        # Whole hours make a block easier to find.
        per_block = fitting - fitting % 4 if fitting > 4 else fitting
        lines = []
        for first in range(0, len(self.periods), per_block):
            lines.append(Line())
            for number, (label, cells) in enumerate(rows):
                text = "".join(cell.rjust(cell_width) for cell in cells[first : first + per_block])
                lines.append(Line(f"{label:<{label_width}} {text}".rstrip(), "heading" if number < 2 else "plain"))
        return lines

    def _cell(self, name: str, period: int) -> str:
        status, mw = self.plan.entities[name].status[period - 1], self.plan.entities[name].mw[period - 1]
        if mw is None:
            return "- "
        text = "off" if status == "off" else str(round(mw))
        return text + ("*" if self._change(name, period) else " ")

    def _output_changes(self) -> list[str]:
        hours, found = self.plan.period_minutes / 60, []
        for name in self.names:
            changes = {period: self._change(name, period) for period in self.periods if self._change(name, period)}
            more, less = (sum(max(sign * mw, 0.0) for mw in changes.values()) * hours for sign in (1, -1))
            amounts = [f"{figure(mwh)} MWh {word}" for mwh, word in ((more, "more"), (less, "less")) if mwh]
            if changes:
                found.append((more + less, f"{name}: {' and '.join(amounts)} in {self.clock.periods(changes)}"))
        lines = [line for _, line in sorted(found, key=lambda change: -change[0])]
        rest = len(lines) - _MOST_CHANGES
        return [*lines[:_MOST_CHANGES], f"and {rest} smaller changes, marked in the table"] if rest > 1 else lines


def version_table(
    versions: Sequence[PlanUpdated], periods: range, names: Sequence[str], results: Mapping[str, RunCompleted]
) -> ScheduleTable:
    """Returns the table of a plan's latest version, compared with the one before."""
    *earlier, plan = versions
    return ScheduleTable(plan, earlier[-1] if earlier else None, f"version {plan.version - 1}", periods, names, results)


def outdated_lines(reasons: Sequence[Outdated] | None, day: object) -> list[Line]:
    """Words whether a plan still fits. It comes last, where it stays on the screen."""
    if reasons is None:
        return [Line(), Line("Only the operator can see whether it is outdated.")]
    if not reasons:
        return [Line(), Line("The plan is up to date.")]
    lines = indented((f"{reason.message} ({reason.code})" for reason in reasons), "alarm")
    return [Line(), Line("The plan is OUTDATED", "alarm"), *lines, Line(f"To replan: isp run {day}")]
