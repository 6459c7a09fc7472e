"""Gathers the commands into `isp`."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from isp_worker.cli.arguments import IspCommand
from isp_worker.cli.commands import (
    declare,
    events,
    import_files,
    offline,
    plans,
    plants,
    provider,
    review,
    runs,
    service,
    stored_data,
    study,
    watch,
)

# The panels of the help, each with its commands in the order shown. A command is named after its function.
_PANELS: dict[str, Sequence[Callable[..., object]]] = {
    "Try it": (service.demo,),
    "On shift: see": [
        watch.status,
        service.console,
        watch.inputs,
        watch.results,
        plans.plan,
        plans.schedule,
        watch.log,
        declare.what_if,
    ],
    "On shift: act": [
        plants.outage,
        plants.state,
        declare.keep,
        declare.corridor,
        declare.constrain,
        runs.run,
        runs.stop,
        events.withdraw,
        runs.approve,
        runs.discard,
        events.publish,
        events.reopen,
        events.acknowledge,
    ],
    "Study a day": [
        offline.replay,
        study.study,
        study.study_worker,
        review.explain,
        review.audit,
        review.report,
        stored_data.export,
        events.validate,
        offline.model,
    ],
    "Run the service": [
        service.up,
        service.worker,
        service.gateway,
        service.health,
        stored_data.prune,
        stored_data.backup,
        stored_data.restore,
    ],
}


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_isp)
    for panel, commands in _PANELS.items():
        for command in commands:
            app.command(cls=IspCommand, rich_help_panel=panel)(command)
    for module, panel in ((import_files, "Study a day"), (provider, "Run the service")):
        module.register(app)
        app.registered_groups[-1].rich_help_panel = panel
    return app


def main() -> None:
    build_app()(prog_name="isp")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"isp-worker {version('isp-worker')}")
        raise typer.Exit


def _isp(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """The Integrated Scheduling Process of the Greek Balancing Market.

    Commands use the server in ISP_REDIS_URL, or else that of your isp up. Each takes a day and a run either as
    DAY RUN or as --day DAY --run RUN.

    Example: isp demo
    """
