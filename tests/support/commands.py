"""Checks a line of shell against the commands, options and make targets that exist."""

import functools
import itertools
import re
import shlex
from pathlib import Path

import typer

from isp_worker.cli.app import build_app

ROOT = Path(__file__).parents[2]


@functools.cache
def all_commands():
    """By their full names, such as `isp import table`."""

    def walk(name, command):
        yield name, command
        for word, inner in getattr(command, "commands", {}).items():
            yield from walk(f"{name} {word}", inner)

    return dict(walk("isp", typer.main.get_command(build_app())))


def options_of(command):
    names = (name for parameter in command.params for name in (*parameter.opts, *parameter.secondary_opts))
    return {name for name in names if name.startswith("-")}


def simple_commands(line):
    """The words of each command of a line, without the variables that are set for it."""
    lexer = shlex.shlex(line, posix=True, punctuation_chars="|&;")
    lexer.whitespace_split = True
    for is_separator, group in itertools.groupby(lexer, lambda word: word in ("|", "||", "&", "&&", ";")):
        words = list(itertools.dropwhile(lambda word: re.match(r"[A-Z_]+=", word), group))
        if words and not is_separator:
            yield [Path(words[0]).name, *words[1:]]


def check_command_line(line):
    for program, *words in simple_commands(line):
        if program == "make":
            targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
            assert {word for word in words if re.fullmatch(r"\w[\w-]*", word)} <= set(targets), line
        elif program == "isp":
            name = "isp"
            while words and hasattr(all_commands()[name], "commands") and not words[0].startswith("-"):
                name = f"{name} {words.pop(0)}"
                assert name in all_commands(), line
            used = {word.partition("=")[0] for word in words if re.match(r"--?[a-z]", word)}
            assert used <= options_of(all_commands()[name]) | {"--help"}, line
