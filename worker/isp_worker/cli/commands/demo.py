"""Defines `isp demo`."""

import contextlib
import shlex
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from isp_worker.cli.options import usage_error
from isp_worker.cli.terminal import progress_line, say, show


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the log, the results and the report.")] = Path(
        "demo-output"
    ),
) -> None:
    """Play a whole Greek day of 2026 through a server and a worker.

    It starts both, and stops both. It takes a minute or two, and needs no network. To be quick, it sets
    mip_gap_eur to 35,000 and stop_when_stalled. It writes log.jsonl, results.jsonl, report.html and worker.log,
    replacing those of an earlier demo.

    Example: isp demo --out demo-output
    """
    from isp_worker.demo.play import LOG, REPORT, RESULTS, greek_day, play
    from isp_worker.operations.lines import Line
    from isp_worker.operations.runs import run_table
    from isp_worker.operations.summary import result_summary
    from isp_worker.store.embedded import server_program

    scenario = greek_day()
    with _ended_by_signals() as end_if_signalled:
        server_program()
        say(scenario.story)
        try:
            with progress_line() as update:
                played = play(scenario, out, say, update, end_if_signalled)
        except OSError as error:
            usage_error(f"cannot write {error.filename or out}: {error.strerror}")
    files = " ".join(shlex.quote(str(out / name)) for name in (LOG, RESULTS))
    show([Line(), *result_summary(*played.last, rest_in="the report")])
    show([Line(), *run_table(played.runs, played.calendar), Line()])
    show([Line(scenario.data_note), Line(), Line(f"Open {out / REPORT} in a browser, or try:", "heading")])
    for command in (f"explain {files}", f"audit {files}", f"report {files} -o day.xlsx"):
        typer.echo(f"  isp {command}")
    raise typer.Exit(1 if any(run.state == "failed" for run in played.runs) else 0)


class _Signalled(BaseException):
    pass


@contextlib.contextmanager
def _ended_by_signals() -> Iterator[Callable[[], None]]:
    """Gives a function that unwinds the demo, and so stops its processes, once a signal has come.

    The handler only takes note. An exception raised from it is lost whenever it interrupts a finalizer, such as that
    of a redis-py pipeline.
    """
    received: list[int] = []

    def end_if_signalled() -> None:
        if received:
            raise _Signalled

    numbers = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]
    # Under nohup a hang-up is ignored, and must stay so.
    wanted = [number for number in numbers if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda number, _: received.append(number)) for number in wanted}
    try:
        yield end_if_signalled
        end_if_signalled()
    except _Signalled:
        typer.echo("The demo was stopped, and so were its server and worker.", err=True)
        raise typer.Exit(128 + received[0]) from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
