"""The manual's commands. An `sh` block is run; a `console` block is slow or needs more than a test has."""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from isp_contracts.client import Client
from isp_worker.service.launch import running_worker
from isp_worker.store.embedded import EmbeddedServer
from tests.support import events as e
from tests.support.commands import ROOT, check_command_line, simple_commands

PAGES = {str(page.relative_to(ROOT)): page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
RUNNABLE = {"isp", "sed", "cp", "cat", "echo", "mkdir"}
NEEDS_SERVER = re.compile(
    r"isp (status|run|stop|results|publish|export|prune|health|inputs|schedule|withdraw|discard|what-if)|--day "
)


def block_lines(text, fence):
    blocks = re.findall(rf"^```{fence}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return [line for block in blocks for line in block.replace("\\\n", " ").splitlines()]


def lines_to_run(text):
    """The make targets and the demo take minutes, and have checks of their own."""
    return [line for line in block_lines(text, "sh") if not re.match(r"make |(\S*/)?isp demo", line)]


@pytest.mark.parametrize("page", sorted(PAGES))
def test_each_command_option_and_make_target_exists(page):
    prompted = [line[2:] for line in block_lines(PAGES[page], "console") if line.startswith("$ ")]
    inline = re.findall(r"`((?:isp|make) [a-z][^`|\\]*)`", PAGES[page])
    for line in (*block_lines(PAGES[page], "(?:sh|bash|shell)"), *prompted, *inline):
        check_command_line(line)


@pytest.mark.parametrize("line", ["isp stauts", "isp run today --form 3", "cat x | isp import tables", "make tests"])
def test_a_wrong_one_is_noticed(line):
    with pytest.raises(AssertionError):
        check_command_line(line)


def pages_to_run():
    """`make test` leaves out the pages whose commands tests/unit runs too, without a process for each."""
    slow = ("docs/importing.md", "docs/reports.md", "docs/studies.md")
    pages = sorted(page for page, text in PAGES.items() if lines_to_run(text))
    return [pytest.param(page, marks=[pytest.mark.slow] if page in slow else []) for page in pages]


@pytest.mark.parametrize("page", pages_to_run())
def test_the_sh_blocks_run_in_order(page, tmp_path):
    lines = lines_to_run(PAGES[page])
    programs = {words[0] for line in lines for words in simple_commands(line)}
    assert programs <= RUNNABLE, "put what a test cannot run in a console block"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ISP_")}
    environment |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment |= {"XDG_STATE_HOME": str(tmp_path)}
    with contextlib.ExitStack() as stack:
        if any(map(NEEDS_SERVER.search, lines)):
            url = environment["ISP_REDIS_URL"] = stack.enter_context(EmbeddedServer(tmp_path)).url
            stack.enter_context(running_worker(url, tmp_path / "worker.log"))
            stack.enter_context(Client(url)).publish(e.small_day()[:-1])
        script = ["bash", "-euxo", "pipefail", "-c", "\n".join(lines)]
        outcome = subprocess.run(script, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=240)
    assert outcome.returncode == 0, outcome.stderr[-2000:]


def test_the_walk_through_of_the_readme_is_the_one_that_the_tutorial_runs():
    shown = [line[2:] for line in block_lines(PAGES["README.md"], "console") if line.startswith("$ isp ")]
    remaining = iter(["isp up", *lines_to_run(PAGES["docs/tutorial.md"])])
    assert len(shown) > 5
    assert all(line in remaining for line in shown)
