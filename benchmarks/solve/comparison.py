"""Picks, from all kept records, those that the tables and the plot show."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from benchmarks.solve.records import Case, Contender, Record
from benchmarks.solve.scores import best_cost, least_relaxed, seconds_to_good, seconds_to_proven


@dataclass(frozen=True)
class Comparison:
    case: Case
    best: float | None
    # The latest of each of our labels, then each baseline's latest with the longest limit.
    shown: list[Record]
    comparable: list[Record]

    def of(self, contender: Contender) -> list[Record]:
        return [record for record in self.shown if record.contender == contender]

    def good(self, record: Record) -> float | None:
        if self.best is None or record not in self.comparable:
            return None
        return seconds_to_good(record.outcome, self.best)

    def proven(self, record: Record) -> float | None:
        return seconds_to_proven(record.outcome, self.case.gap)


def compare(records: Iterable[Record], labels: Sequence[str] = ()) -> list[Comparison]:
    """`records` are oldest first. `labels` picks sets of ours; the best cost is still taken from all."""
    by_problem = defaultdict(list)
    for record in records:
        by_problem[record.case.problem].append(record)
    comparisons = []
    for kept in by_problem.values():
        ours = {r.label: r for r in kept if r.contender == "ours" and (not labels or r.label in labels)}
        shown = [ours[label] for label in sorted(ours)]
        for baseline in ("plain", "egret"):
            shown += sorted((r for r in kept if r.contender == baseline), key=lambda r: r.settings["limit"])[-1:]
        comparisons.append(Comparison(kept[-1].case, best_cost(kept), shown, least_relaxed(kept)))
    return sorted(comparisons, key=lambda comparison: (comparison.case.name, comparison.case.fleet))
