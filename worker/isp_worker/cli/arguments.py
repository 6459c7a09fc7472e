"""Lets every command take its day and run in either spelling: `DAY RUN`, `DAY/RUN` or `--day DAY --run RUN`.

A command declares one spelling, in parameters named `day` and `run`. The others are rewritten to it before parsing.
"""

import os
import re
from collections.abc import Sequence
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperOption

from isp_contracts.errors import IspError
from isp_worker.cli.terminal import usage_error

_DAY = re.compile(r"\d{4}-\d\d-\d\d|yesterday|today|tomorrow", re.IGNORECASE)


class IspCommand(TyperCommand):
    """A command that takes those spellings, and ends with one line on an error that its user can mend."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, respelled(args, self.params))

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except IspError as error:
            usage_error(str(error))


def respelled(words: Sequence[str], parameters: Sequence[Any]) -> list[str]:
    """Returns the command line with its day and run as the parameters declare them."""
    arguments = [parameter.name for parameter in parameters if isinstance(parameter, TyperArgument)]
    options = {name: each for each in parameters if isinstance(each, TyperOption) for name in each.opts}
    value_counts = {name: 0 if option.is_flag else option.nargs for name, option in options.items()}
    if "day" not in arguments and "--day" not in options:
        return list(words)
    takes_run = "run" in arguments or bool(value_counts.get("--run"))
    named: dict[str, str] = {}
    plain: list[str] = []
    rest: list[str] = []
    waiting = list(words)
    while waiting:
        word = waiting.pop(0)
        name, has_value, value = word.partition("=")
        if word == "--":
            plain, waiting = plain + waiting, []
        elif word == "-" or not word.startswith("-"):
            plain.append(word)
        elif (name == "--day" or (name == "--run" and takes_run)) and (has_value or waiting):
            named[name[2:]] = value if has_value else waiting.pop(0)
        else:
            count = value_counts.get(word, 0)
            if count > len(waiting):
                # The parser reports the missing value.
                return list(words)
            rest += [word, *waiting[:count]]
            del waiting[:count]
    _name_day_and_run(plain, named, day_is_first="day" in arguments, takes_run=takes_run)
    if "day" in arguments and "day" not in named and "run" in named:
        usage_error("name the run's day too, as in: today ISP2")
    leading = [named.pop(name) for name in ("day", "run") if name in arguments and name in named]
    return [*rest, *(f"--{name}={value}" for name, value in named.items()), "--", *leading, *plain]


def _name_day_and_run(plain: list[str], named: dict[str, str], *, day_is_first: bool, takes_run: bool) -> None:
    """Moves the day and the run from the plain words to `named`, and splits a whole run id."""
    if "day" not in named:
        # A file or folder may be named after its day.
        days = [word for word in plain if _DAY.fullmatch(word.partition("/")[0]) and not _is_a_file(word)]
        candidates = plain if day_is_first else days
        if candidates:
            named["day"] = candidates[0]
            plain.remove(named["day"])
    if takes_run and "day" in named and "run" not in named and len(plain) == 1 and not _is_a_file(plain[0]):
        named["run"] = plain.pop()
    day, _, run = named.get("day", "").partition("/")
    if takes_run and run and "run" not in named and _DAY.fullmatch(day):
        named |= {"day": day, "run": run}
    day_of_run = named.get("run", "").partition("/")[0]
    if day_is_first and "day" not in named and _DAY.fullmatch(day_of_run):
        named["day"] = day_of_run


def _is_a_file(word: str) -> bool:
    # Unlike `Path.is_file`, this never raises.
    return os.path.isfile(word) or word.endswith((".json", ".jsonl"))  # noqa: PTH113
