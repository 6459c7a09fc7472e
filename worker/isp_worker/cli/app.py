"""Gathers the commands into `isp`."""

import importlib
from typing import Annotated

import typer

from isp_worker.cli.arguments import IspCommand

# The panels of the help, each with its modules of `commands` in the order shown.
_PANELS = {
    "Try it": ("demo",),
    "On shift: see": ("status", "console", "inputs", "results", "schedule", "what_if"),
    "On shift: act": ("outage", "constrain", "run", "stop", "withdraw", "discard", "publish", "acknowledge"),
    "Study a day": ("replay", "explain", "audit", "report", "export", "validate", "export_model", "import_files"),
    "Run the service": ("up", "worker", "health", "provider", "prune", "backup"),
}


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_isp)
    for panel, modules in _PANELS.items():
        part = typer.Typer()
        for module in modules:
            importlib.import_module(f"isp_worker.cli.commands.{module}").register(part)
        for command in part.registered_commands:
            command.rich_help_panel = panel
            command.cls = IspCommand
        for group in part.registered_groups:
            group.rich_help_panel = panel
        app.registered_commands += part.registered_commands
        app.registered_groups += part.registered_groups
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
