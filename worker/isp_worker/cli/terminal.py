"""Puts lines on a terminal or in a pipe. Users' text is never read as markup or control characters."""

import contextlib
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from isp_worker.explain.wording import escaped
from isp_worker.operations.lines import Line

_STYLES = {"plain": "", "heading": "bold", "warning": "yellow", "alarm": "bold red"}
_PIPED_PROGRESS_EVERY_S = 5.0


def show(lines: Iterable[Line], *, err: bool = False) -> None:
    """Prints lines. On a terminal a long one is wrapped under its own indent; in a pipe it stays whole."""
    console = Console(stderr=err)
    for line in lines:
        text = escaped(line.text)
        if console.is_terminal and len(text) > console.width:
            indent = " " * (len(text) - len(text.lstrip()) + 2)
            text = textwrap.fill(text, console.width, subsequent_indent=indent, break_on_hyphens=False)
        console.print(Text(text, _STYLES[line.tone]), soft_wrap=True)


def say(text: str) -> None:
    show([Line(text)], err=True)


def warn(text: str) -> None:
    show([Line(f"warning: {text}", "warning")], err=True)


def clipped(lines: Iterable[Line]) -> Text:
    """Joins lines so that each takes one row, however long it is."""
    rows = (Text(escaped(line.text), _STYLES[line.tone]) for line in lines)
    return Text("\n", no_wrap=True, overflow="ellipsis").join(rows)


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Gives a function that shows progress on standard error: in place, or in a pipe every few seconds."""
    console = Console(stderr=True)
    if console.is_terminal:
        spinner = Spinner("dots")
        with Live(spinner, console=console, transient=True, refresh_per_second=4, redirect_stdout=False):
            yield lambda text: spinner.update(text=clipped([Line(text)]))
        return
    due = time.monotonic() + 1

    def repeat(text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PIPED_PROGRESS_EVERY_S
            say(f"  {text}")

    yield repeat
