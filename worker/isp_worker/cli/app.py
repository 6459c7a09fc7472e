"""Gathers the commands into `isp`."""

import importlib
import pkgutil

import typer

from isp_worker.cli import commands


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def isp() -> None:
        """The Integrated Scheduling Process of the Greek Balancing Market."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    build_app()(prog_name="isp")
