"""Runs `isp results` for a provider, from its own stream."""

import datetime as dt

import typer

from isp_contracts.results import RunCompleted
from isp_worker.cli.terminal import say, show
from isp_worker.operations.provider_summary import own_run_table, own_summary
from isp_worker.providers.own_results import own_results
from isp_worker.replay.run_names import UnknownRun, match_run
from isp_worker.store.view import ServerView


def show_own_results(view: ServerView, provider: str, day: dt.date, run: str | None, *, as_json: bool) -> None:
    """Ends the command with status 1 if the run that it names has no schedule, or no result yet."""
    every = list(own_results(view.client, provider))[::-1]
    found = [each for each in every if each.end.day == day]
    if not found:
        nearest = min((end.day for _, end in every), key=lambda other: abs(other - day), default=None)
        say(
            f"{provider} has no result for {day} yet." + (f" The nearest day with one is {nearest}." if nearest else "")
        )
        raise typer.Exit(0 if run is None else 1)
    if run is not None:
        try:
            found = [found[match_run([end.run_id for _, end in found], run)]]
        except UnknownRun as error:
            say(f"{provider} has no such result for {day} yet; {error}")
            raise typer.Exit(1) from None
    if as_json:
        for event, _ in found:
            typer.echo(event)
    else:
        show(own_run_table([end for _, end in found]) if run is None else own_summary(found[0].end))
    if run is not None and not isinstance(found[0].end, RunCompleted):
        raise typer.Exit(1)
