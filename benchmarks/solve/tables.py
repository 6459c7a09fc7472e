"""The comparisons as Markdown tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from benchmarks.solve.comparison import Comparison
from benchmarks.solve.records import Record
from benchmarks.solve.scores import GOOD_EUR, GOOD_SHARE, gap_at, mean_speedup, seconds_to_first, speedup

Row = list[str]
_NONE = "–"
_LEGEND = (
    f"Seconds count from the trigger. Good: within {GOOD_SHARE:.1%} or {GOOD_EUR:,.0f} EUR of the best cost. "
    f"{_NONE}: never reached. >: the baseline never got there, so its whole time is used. "
    "Load: the machine's mean load average; above the cores in use, the run was disturbed.\n"
)


def tables(comparisons: Sequence[Comparison]) -> str:
    days, fleets = ([c for c in comparisons if c.case.kind == kind] for kind in ("day", "fleet"))
    parts = [
        _table("Time", "Case|Solver|First s|Good s|Gap to prove|Proven s|Wall s|CPU s|Peak MB|Load", _times(days)),
        _table("Result", "Case|Solver|Ended by|Stage|Cost EUR|Bound EUR|Gap|Above best EUR", _results(days)),
        _table("Times sooner than Plain", "Case|Solver|First|Good|Proven", _against_plain(days)),
        _table("Proven gap against Egret", "Case|Solver|Ours s|Egret s|Times sooner", _against_egret(days)),
        _table(
            "A larger fleet, to its first audited schedule",
            "Case|Solver|Entities|Build s|Audit s|Peak MB|Valid schedule s|Load",
            _fleets(fleets),
        ),
    ]
    return "\n".join([*filter(None, parts), _LEGEND])


def _table(title: str, header: str, rows: Iterator[Row]) -> str:
    columns, body = header.split("|"), [[cell.replace("|", r"\|") for cell in row] for row in rows]
    rule = ["---"] * 2 + ["---:"] * (len(columns) - 2)
    return f"### {title}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in (columns, rule, *body)) if body else ""


def _number(value: float | None, style: str = ",.1f") -> str:
    return _NONE if value is None else format(value, style)


def _ratio(ratio: tuple[float, bool] | None) -> str:
    return _NONE if ratio is None else f"{'> ' * ratio[1]}{ratio[0]:.1f}×"


def _above_best(comparison: Comparison, record: Record) -> str:
    cost = record.outcome.final.cost
    if cost is None or comparison.best is None:
        return _NONE
    return f"{cost - comparison.best:,.0f}" if record in comparison.comparable else "relaxes more"


def _times(days: Sequence[Comparison]) -> Iterator[Row]:
    for day in days:
        for record in day.shown:
            outcome, usage = record.outcome, record.usage
            yield [
                day.case.name,
                record.label,
                *map(_number, (seconds_to_first(outcome), day.good(record))),
                f"{day.case.gap * 100:g}%",
                *map(_number, (day.proven(record), outcome.seconds, usage.cpu_seconds)),
                _number(usage.peak_mb, ",.0f"),
                _number(usage.load),
            ]


def _results(days: Sequence[Comparison]) -> Iterator[Row]:
    for day in days:
        for record in day.shown:
            outcome, final = record.outcome, record.outcome.final
            figures = [_number(final.cost, ",.0f"), _number(final.bound, ",.0f"), _number(gap_at(final), ".2%")]
            yield [day.case.name, record.label, outcome.ended, outcome.stage, *figures, _above_best(day, record)]


def _against_plain(days: Sequence[Comparison]) -> Iterator[Row]:
    for day in days:
        # An infeasible Plain was given no levels of ours, and so had another problem.
        for plain in (record for record in day.of("plain") if record.outcome.ended in ("gap", "time_limit")):
            for ours in day.of("ours"):
                times = [(seconds_to_first(r.outcome), day.good(r), day.proven(r)) for r in (ours, plain)]
                ratios = (speedup(own, theirs, plain.outcome.seconds) for own, theirs in zip(*times, strict=True))
                yield [day.case.name, ours.label, *map(_ratio, ratios)]


def _against_egret(days: Sequence[Comparison]) -> Iterator[Row]:
    by_label = defaultdict(list)
    for day in days:
        for egret in day.of("egret"):
            for ours in day.of("ours"):
                # Ours is charged to its audited result, not to the moment of the proof.
                own = None if day.proven(ours) is None else ours.outcome.seconds
                ratio = speedup(own, day.proven(egret), egret.outcome.seconds)
                by_label[ours.label].append(ratio)
                yield [day.case.name, ours.label, _number(own), _number(day.proven(egret)), _ratio(ratio)]
    for label, ratios in by_label.items():
        yield [f"geometric mean of {len(ratios)}", label, "", "", _ratio(mean_speedup(ratios))]


def _fleets(fleets: Sequence[Comparison]) -> Iterator[Row]:
    single: dict[tuple[str, str], list[float | None]] = {}
    for fleet in fleets:
        for record in fleet.shown:
            valid = None if record.outcome.final.cost is None else record.outcome.seconds
            figures = [record.figures.get(name) for name in ("entities", "build_seconds", "audit_seconds")]
            figures += [record.usage.peak_mb, valid]
            bases = single.setdefault((fleet.case.source, record.label), figures)
            cells = [
                _number(value, style) + (f" ({value / base:.1f}×)" if value and base and bases is not figures else "")
                for value, base, style in zip(figures, bases, (",.0f", ".2f", ".2f", ",.0f", ".1f"), strict=True)
            ]
            yield [f"{fleet.case.name} ×{fleet.case.fleet}", record.label, *cells, _number(record.usage.load)]
