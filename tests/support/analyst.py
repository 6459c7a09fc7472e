"""Runs `isp import` and `isp report` as a user would, in this process."""

import functools
import json

from typer.testing import CliRunner

from isp_worker.cli.app import build_app

_app = functools.cache(build_app)


def isp(*arguments, stdin=None):
    return CliRunner().invoke(_app(), list(map(str, arguments)), input=stdin, catch_exceptions=False)


def imported(*arguments):
    """The events of an import that must succeed."""
    result = isp("import", *arguments)
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def refused(*arguments, status=1):
    """The message of an import that must print no event."""
    result = isp("import", *arguments)
    assert (result.exit_code, result.stdout) == (status, ""), result.stderr
    return result.stderr


def data_of(events, event_type):
    return [event["data"] for event in events if event["type"].startswith(f"isp.{event_type}")]
