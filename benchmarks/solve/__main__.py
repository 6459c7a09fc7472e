"""`python -m benchmarks.solve`: runs the contenders, then prints the tables and draws the plot."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

from benchmarks.solve import baselines
from benchmarks.solve.cases import BenchmarkError, Source, find_logs, log_hash, open_source
from benchmarks.solve.comparison import compare
from benchmarks.solve.options import parse_options
from benchmarks.solve.ours import Ours, last_run, run_fleet
from benchmarks.solve.records import Record, Records
from benchmarks.solve.tables import tables
from isp_worker.reading.text import UnreadableFile
from isp_worker.replay.engine import Overrides


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse_options(arguments)
    records = Records(options.dir)
    try:
        if options.report and not options.paths:
            kept = [r for r in records.all() if any(part in r.case.name for part in options.case or [""])]
        else:
            logs = find_logs(options.paths, options.case)
            if not options.report:
                sources = [open_source(log, options.gap) for log in logs]
                _run(
                    [last_run(each, options.dir) for each in sources] if options.last_run else sources, records, options
                )
            hashes = set(map(log_hash, logs))
            kept = [record for record in records.all() if record.case.source in hashes]
        _report(kept, options)
    except (BenchmarkError, UnreadableFile) as error:
        _say(f"benchmark: {error}")
        return 2
    return 0


def _run(sources: Sequence[Source], records: Records, options: Namespace) -> None:
    overrides = Overrides(time_limit_s=options.time_limit, stop_when_stalled=options.stalled)
    ours = Ours(options.label, overrides, options.cores, tuple(options.without), options.solver)
    if options.fleet:
        for source in sources:
            _say(f"{source.case.name}: a larger fleet")
            run_fleet(ours, source, records, options.dir, options.fleet)
        return
    contenders = options.only or ("ours", "plain", "egret")
    for source in sources if "ours" in contenders else ():
        _announce(records.keep(ours.solve(source.case, source.run_input)[0]))
    wanted = [baselines.plain(source, records, options.baseline_limit) for source in sources if "plain" in contenders]
    for source in sources if "egret" in contenders else ():
        if source.original is not None:
            wanted.append(baselines.egret(source.case, source.original, options.dir, options.baseline_limit))
    due = [baseline for baseline in wanted if options.again or not baseline.is_kept(records)]
    _say(f"Baselines: {len(wanted) - len(due)} kept, {len(due)} to run")
    with ThreadPoolExecutor(options.jobs) as pool:
        list(pool.map(lambda baseline: _announce(records.keep(baseline.run())), due))


def _report(kept: Sequence[Record], options: Namespace) -> None:
    if not kept:
        raise BenchmarkError(f"{options.dir} holds no record of these cases")
    comparisons = compare(kept, options.show)
    text = tables(comparisons)
    print(text)
    (options.dir / "tables.md").write_text(text, encoding="utf-8")
    days = [comparison for comparison in comparisons if comparison.case.kind == "day"]
    if days and not options.no_plot:
        if find_spec("matplotlib") is None:
            raise BenchmarkError("the plot needs matplotlib: pip install -e '.[bench]', or pass --no-plot")
        from benchmarks.solve.plot import plot

        path = options.plot or options.dir / "cost-and-bound.svg"
        plot(days, path)
        _say(f"Drew {path}")


def _announce(record: Record) -> None:
    outcome = record.outcome
    _say(f"{record.case.name}, {record.label}: {outcome.ended} after {outcome.seconds:.1f} s at {outcome.final.cost}")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main())
