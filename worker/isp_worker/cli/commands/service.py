"""Defines the commands that run and check the service: `up`, `worker`, `gateway`, `health`, `console` and `demo`."""

import contextlib
import shlex
import signal
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli import options
from isp_worker.cli.server_session import server_session
from isp_worker.cli.terminal import progress_line, say, show, usage_error, warn
from isp_worker.operations.lines import Line

if TYPE_CHECKING:
    from isp_worker.console.serving import Console
    from isp_worker.gateway.serving import Gateway

_LOOPBACK, _PORT, _GATEWAY_PORT = "127.0.0.1", 8470, 8471


def up(
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the days are kept. Default: ~/.local/state/isp-worker.")
    ] = None,
    concurrency: options.Concurrency = None,
    solver: options.Solver = "highs",
    console: Annotated[bool, typer.Option("--console", help="Also serve the live page, on loopback.")] = False,
    console_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help=f"The same on this port, not {_PORT}; 0 takes a free one."),
    ] = None,
    gateway: Annotated[bool, typer.Option("--gateway", help="Also serve providers over HTTP, on loopback.")] = False,
    gateway_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help=f"The same on this port, not {_GATEWAY_PORT}."),
    ] = None,
) -> None:
    """Run an embedded, persistent server and a worker, until SIGTERM or Ctrl-C.

    Your other commands find it when ISP_REDIS_URL is unset.

    Example: isp up --data ./isp-data --console
    """
    from isp_worker.service.settings import read_settings
    from isp_worker.service.worker import run_standalone

    settings = read_settings(concurrency=concurrency, solver=solver)
    page = providers_port = None
    if console or console_port is not None:
        from isp_worker.console.serving import Console

        page = Console(_LOOPBACK, _PORT if console_port is None else console_port)
    if gateway or gateway_port is not None:
        from isp_worker.gateway.serving import Gateway

        providers_port = Gateway(_LOOPBACK, _GATEWAY_PORT if gateway_port is None else gateway_port)
    run_standalone(data, settings, lambda url: _announced(url, page, providers_port))


def worker(concurrency: options.Concurrency = None, solver: options.Solver = "highs") -> None:
    """Handle events and solve runs, until SIGTERM or Ctrl-C. Any number of workers may share a server.

    Example: ISP_REDIS_URL=redis://localhost:6379 isp worker --concurrency 1
    """
    from isp_worker.service.settings import read_settings
    from isp_worker.service.worker import Worker
    from isp_worker.store.connection import server_url

    Worker(server_url(), read_settings(concurrency=concurrency, solver=solver)).run()


def gateway(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs TLS or --behind-proxy.")
    ] = _LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")] = _GATEWAY_PORT,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate and its chain, in PEM.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its key, unless that file has it.")] = None,
    behind_proxy: Annotated[
        bool, typer.Option("--behind-proxy", help="Allow plain HTTP off loopback, since a proxy serves TLS.")
    ] = False,
) -> None:
    """Serve providers over HTTPS, until SIGTERM or Ctrl-C. Any number of gateways may share a server.

    isp provider token gives a provider its token.

    Example: isp gateway --host 0.0.0.0 --tls-cert chain.pem --tls-key key.pem
    """
    from isp_worker.gateway.serving import Gateway
    from isp_worker.service.settings import read_settings
    from isp_worker.service.web_server import TlsFiles

    if tls_key and not tls_cert:
        usage_error("--tls-key needs --tls-cert")
    tls = TlsFiles(tls_cert, tls_key) if tls_cert else None
    _serve(None, Gateway(host, port, tls, behind_proxy=behind_proxy), read_settings().log_level)


def health(
    local: Annotated[
        bool, typer.Option("--local", help="Count only the workers of this machine or container.")
    ] = False,
    stalled_after: Annotated[
        float, typer.Option(min=0, metavar="S", help="How long an event or a gate may wait.")
    ] = 10,
) -> None:
    """Check that a worker is alive, that ingest keeps up and that no alarm stands.

    Exits 0 if so, 1 if not, and 2 if the server cannot be reached.

    Example: isp health --local
    """
    from isp_worker.store.health import health_problems, read_alarms

    with server_session() as view:
        problems = health_problems(view, stalled_after, socket.gethostname() if local else None)
        for alarm in read_alarms(view, view.workers()):
            if alarm.code == "server_filling":
                warn(alarm.message)
    typer.echo(f"unhealthy: {'; '.join(problems)}" if problems else "healthy")
    raise typer.Exit(1 if problems else 0)


def console(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs ISP_CONSOLE_TOKEN.")
    ] = _LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")] = _PORT,
) -> None:
    """Serve a live, read-only page for the control room, until SIGTERM or Ctrl-C.

    It shows what needs action, today's and tomorrow's plans, the next gate, the runs and rejections.

    Example: isp console --port 8470
    """
    from isp_worker.console.serving import Console

    _serve(Console(host, port), None, "warning")


def _serve(page: "Console | None", providers_port: "Gateway | None", log_level: str) -> None:
    """Serves until SIGTERM or Ctrl-C."""
    from isp_worker.service.logs import configure_logs
    from isp_worker.store.connection import secrets, server_url

    url = server_url()
    # A wrong address or password ends the command here. A later outage shows in the answers.
    with server_session(url=url):
        configure_logs(log_level, secrets(url))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), _announced(url, page, providers_port):
        while True:
            signal.pause()


@contextlib.contextmanager
def _announced(url: str, page: "Console | None", providers_port: "Gateway | None") -> Iterator[None]:
    """Serves those that are given until the block ends, and prints their addresses."""
    with contextlib.ExitStack() as stack:
        if page is not None:
            stack.enter_context(page.serving(url))
            login = " and asks for ISP_CONSOLE_TOKEN" if page.token else ""
            typer.echo(f"The console is at {page.address}{login}")
        if providers_port is not None:
            stack.enter_context(providers_port.serving(url))
            typer.echo(f"The gateway is at {providers_port.address}")
        yield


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
    show([Line(), Line(scenario.data_note), Line(), *played.lines])
    show([Line(), Line(f"Open {out / REPORT} in a browser for the whole plan, or try:", "heading")])
    for command in (f"explain {files}", f"audit {files}", f"report {files} -o day.xlsx"):
        typer.echo(f"  isp {command}")
    raise typer.Exit(1 if played.has_failed else 0)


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
