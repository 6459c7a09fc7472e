"""Generates the site's reference pages from the code: the commands, the tables' columns and the Python API."""

import re
from collections.abc import Iterator
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

import isp_worker
from isp_worker.cli.app import build_app
from isp_worker.importers.table.layouts import describe_columns

_PYTHON_TYPE = re.compile(r" <[^|]*>$")
_CONTRACTS = ("client.Client", "results", "plans", "receipts")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Adds the reference, and lists at the end of the navigation any page that `mkdocs.yml` does not name."""
    pages = {
        "commands": ["# Every command and option", *_command("isp", typer.main.get_command(build_app()))],
        "columns": ["# Every table and column", "```text\n" + "\n".join(describe_columns()) + "\n```"],
        "python": [
            # Its many fields would otherwise come first in every search.
            "---\nsearch:\n  boost: 0.3\n---\n# Python reference",
            *(f"::: isp_worker.{name}" for name in isp_worker.__all__),
            *(f"::: isp_contracts.{name}" for name in _CONTRACTS),
        ],
    }
    for name, blocks in pages.items():
        files.append(File.generated(config, f"reference/{name}.md", content="\n\n".join(blocks)))
    listed = set(_paths(config.nav))
    wanted = [page.src_uri for page in files.documentation_pages() if page.inclusion is not InclusionLevel.NOT_IN_NAV]
    config.nav = [*(config.nav or ()), *(path for path in wanted if path not in listed)]
    return files


def _paths(nav: Any) -> Iterator[str]:
    if isinstance(nav, str):
        yield nav
    elif isinstance(nav, dict):
        yield from _paths(list(nav.values()))
    else:
        for entry in nav:
            yield from _paths(entry)


def _command(name: str, command: Any) -> Iterator[str]:
    """Yields what `--help` says about a command and its subcommands, as blocks of Markdown."""
    context = typer.Context(command, info_name=name)
    yield f"{'#' * max(2, len(name.split()))} {name}"
    yield f"```text\n{' '.join([name, *command.collect_usage_pieces(context)])}\n```"
    for paragraph in (command.help or "").split("\n\n"):
        example = paragraph.removeprefix("Example: ")
        yield _escaped(paragraph) if example == paragraph else f"Example:\n\n```sh\n{example}\n```"
    records = list(filter(None, (parameter.get_help_record(context) for parameter in command.params)))
    if records:
        rows = (f"| `{_PYTHON_TYPE.sub('', spelling)}` | {_escaped(text)} |" for spelling, text in records)
        yield "\n".join(["| Argument or option | Meaning |", "|---|---|", *rows])
    for word, inner in getattr(command, "commands", {}).items():
        if not inner.hidden:
            yield from _command(f"{name} {word}", inner)


def _escaped(text: str) -> str:
    """Returns plain text as one line of Markdown that shows the same."""
    return " ".join(text.split()).translate({ord(char): f"&#{ord(char)};" for char in "<>&*|[]"})
