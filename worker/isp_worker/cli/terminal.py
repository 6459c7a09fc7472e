"""Puts lines on a terminal or in a pipe. Users' text is never read as markup or control characters."""

import contextlib
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn

import typer
from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from isp_worker.schedule.wording import escaped

# A text and its tone, such as a `Line` of `operations`.
TonedText = tuple[str, str]

_STYLES = {"plain": "", "heading": "bold", "warning": "yellow", "alarm": "bold red"}
_PIPED_PROGRESS_EVERY_S = 5.0


def show(lines: Iterable[TonedText], *, err: bool = False) -> None:
    """Prints lines. On a terminal a long one is wrapped under its own indent; in a pipe it stays whole."""
    console = Console(stderr=err)
    for line, tone in lines:
        text = escaped(line)
        if console.is_terminal and len(text) > console.width:
            indent = " " * (len(text) - len(text.lstrip()) + 2)
            text = textwrap.fill(text, console.width, subsequent_indent=indent, break_on_hyphens=False)
        console.print(Text(text, _STYLES[tone]), soft_wrap=True)


def say(*lines: str) -> None:
    show([(line, "plain") for line in lines], err=True)


def decline(text: str) -> NoReturn:
    """Ends the command with status 1, which means no."""
    say(text)
    raise typer.Exit(1)


def usage_error(message: str) -> NoReturn:
    """Ends the command with status 2, for a mistake that its user can mend."""
    say(f"isp: {message}")
    raise typer.Exit(2)


def warn(text: str) -> None:
    show([(f"warning: {text}", "warning")], err=True)


def clipped(lines: Iterable[TonedText]) -> Text:
    """Joins lines so that each takes one row, however long it is."""
    rows = (Text(escaped(text), _STYLES[tone]) for text, tone in lines)
    return Text("\n", no_wrap=True, overflow="ellipsis").join(rows)


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Gives a function that shows progress on standard error: in place, or in a pipe every few seconds."""
    console = Console(stderr=True)
    if console.is_terminal:
        spinner = Spinner("dots")
        with Live(spinner, console=console, transient=True, refresh_per_second=4, redirect_stdout=False):
            yield lambda text: spinner.update(text=clipped([(text, "plain")]))
        return
    due = time.monotonic() + 1

    def repeat(text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PIPED_PROGRESS_EVERY_S
            say(f"  {text}")

    yield repeat
