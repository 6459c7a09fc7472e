"""Lays a result out as a table of entities by periods, for a terminal or as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from isp_contracts.results import RunCompleted
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.operations.lines import Line, headed, indented
from isp_worker.reading.csv_cells import csv_text
from isp_worker.replay.run_names import short_name
from isp_worker.schedule.instructions import changed_instruction_lines, instruction_lines
from isp_worker.schedule.totals import shortfall_changes, shortfall_totals, uncovered_mw
from isp_worker.schedule.wording import escaped, figure

# The table shows whole MW, so a smaller change is not marked.
_VISIBLE_MW = 0.5
_MOST_CHANGES = 12


@dataclass(frozen=True)
class ScheduleTable:
    result: RunCompleted
    previous: RunCompleted | None
    clock: ClockTimes
    periods: range
    names: Sequence[str]

    def as_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["entity", *(f"{period} ({self.clock.start(period)})" for period in self.periods)])
        for name in self.names:
            writer.writerow([csv_text(name), *(round(self._mw(name, period), 3) + 0.0 for period in self.periods)])
        return text.getvalue()

    def as_lines(self, width: int) -> list[Line]:
        result, clock = self._of_names(self.result), self.clock
        lines = [Line(f"{result.run_id}, {clock.periods(self.periods)}, in MW", "heading")]
        if self.previous is not None:
            lines.append(Line(f"* differs from {short_name(self.previous.run_id)}"))
        idle = [name for name in self.names if self._is_idle(name)]
        lines += self._grid([name for name in self.names if name not in idle], width)
        if idle:
            lines += [Line(), Line(f"Off throughout: {listed(idle, len(idle))}")]
        lines += [Line(), Line(f"Stage {result.relaxation_stage}. Shortfall: {shortfall_totals(result)}")]
        lines += headed("Starts and stops", indented(instruction_lines(result, clock)))
        if self.previous is not None:
            changes = [
                *shortfall_changes(self.previous, result),
                *changed_instruction_lines(self._of_names(self.previous), result, clock),
                *self._output_changes(),
            ]
            lines += headed(f"Changed since {short_name(self.previous.run_id)}", indented(changes))
        return lines

    def _of_names(self, result: RunCompleted) -> RunCompleted:
        if len(self.names) == len(self.result.entities):
            return result
        return replace(result, entities={name: each for name, each in result.entities.items() if name in self.names})

    def _mw(self, name: str, period: int) -> float:
        return self.result.entities[name].mw[period - self.result.first_period]

    def _is_off(self, name: str, period: int) -> bool:
        return self.result.entities[name].status[period - self.result.first_period] == "off"

    def _is_idle(self, name: str) -> bool:
        return all(self._is_off(name, period) and not self._change(name, period) for period in self.periods)

    def _change(self, name: str, period: int) -> float:
        """Returns the MW more than in the previous result, or 0 if that is too little to see or unknown."""
        before = self.previous
        if before is None or period < before.first_period:
            return 0.0
        was = before.entities[name].mw[period - before.first_period] if name in before.entities else 0.0
        change = self._mw(name, period) - was
        return change if abs(change) >= _VISIBLE_MW else 0.0

    def _grid(self, names: Sequence[str], width: int) -> list[Line]:
        """Returns the table in blocks of as many periods as fit the width."""
        rows = [
            ("Period", [f"{p} " for p in self.periods]),
            ("", [f"{self.clock.start(p)[:5]} " for p in self.periods]),
        ]
        rows += [(escaped(name), [self._cell(name, period) for period in self.periods]) for name in names]
        uncovered = uncovered_mw(self.result)
        for label, series in (("Deficit", uncovered.deficit), ("Surplus", uncovered.surplus)):
            totals = [series[period - self.result.first_period] for period in self.periods]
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
        text = "off" if self._is_off(name, period) else str(round(self._mw(name, period)))
        return text + ("*" if self._change(name, period) else " ")

    def _output_changes(self) -> list[str]:
        hours, found = self.result.period_minutes / 60, []
        for name in self.names:
            changes = {period: self._change(name, period) for period in self.periods if self._change(name, period)}
            more, less = (sum(max(sign * mw, 0.0) for mw in changes.values()) * hours for sign in (1, -1))
            amounts = [f"{figure(mwh)} MWh {word}" for mwh, word in ((more, "more"), (less, "less")) if mwh]
            if changes:
                found.append((more + less, f"{name}: {' and '.join(amounts)} in {self.clock.periods(changes)}"))
        lines = [line for _, line in sorted(found, key=lambda change: -change[0])]
        rest = len(lines) - _MOST_CHANGES
        return [*lines[:_MOST_CHANGES], f"and {rest} smaller changes, marked in the table"] if rest > 1 else lines
