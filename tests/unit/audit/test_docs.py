"""The pages on the audit say what is so."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

from docs.hooks import traceability
from isp_worker.audit import CLAUSES
from isp_worker.model.registry import entity_rule, period_rule
from tests.support.solved import WORKED

ROOT = Path(__file__).parents[3]
NUMERALS = "i ii iii iv v vi vii viii ix x xi xii xiii xiv xv xvi xvii"
ARTICLE = {"offer quantities", "ties", "a", "b", "d", "e", "lifting a to d", "13.3"} | {
    f"c.{n}" for n in NUMERALS.split()
}


def table(columns):
    """The rows of the table with so many columns: each clause, with the names in each cell after the subject."""
    lines = [line for line in traceability.PAGE.read_text().splitlines() if line.count("|") == columns + 1]
    for line in lines[2:]:
        clauses, _, *lists = (cell.strip() for cell in line.split("|")[1:-1])
        for clause in clauses.split(", "):
            yield clause, *(re.findall("`(.+?)`", cell) for cell in lists)


def functions_in(path):
    nodes = ast.walk(ast.parse(path.read_text())) if path.exists() else ()
    return {node.name for node in nodes if isinstance(node, ast.FunctionDef)}


def test_every_clause_has_code_and_a_replay():
    assert {clause for clause, code, *_, replays in (*table(5), *table(4)) if code and replays} == ARTICLE


def test_the_code_and_the_replays_that_it_names_exist():
    named = [reference.split("::") for _, code, _ in table(4) for reference in code]
    assert [(path, name) for path, name in named if name not in functions_in(ROOT / "worker/isp_worker" / path)] == []
    assert [log for *_, replays in table(4) for log in replays if not (WORKED / f"{log}.expect.json").exists()] == []


def test_the_table_of_rules_is_current():
    assert traceability.PAGE.read_text() == traceability.page(), "run make generate"


def test_each_audit_rule_has_its_test():
    tests = set().union(*map(functions_in, Path(__file__).parent.glob("test_*.py")))
    # The audit must catch each of these when the model's rule is switched off, in tests/unit/model/test_registry.py.
    by_switching_off = {rule.name for rule in (*entity_rule.rules, *period_rule.rules) if rule.fields}
    assert [rule for rule in CLAUSES if f"test_{rule}" not in tests and rule not in by_switching_off] == []


def test_the_example_prints_what_the_page_shows(tmp_path):
    page = (ROOT / "docs/audit-and-explain.md").read_text()
    lines = re.search("```console\n(.*?)```", page, re.DOTALL)[1].splitlines()
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    script = "\n".join(line.removeprefix("$ ") for line in lines if line.startswith("$ "))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [line for line in lines if not line.startswith("$ ")]
