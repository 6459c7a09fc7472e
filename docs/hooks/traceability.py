"""Writes the table of docs/traceability.md from the rules that the model and the audit have registered."""

import re
from collections.abc import Iterable
from pathlib import Path

from isp_worker.audit import CLAUSES
from isp_worker.model import rules  # noqa: F401 (registers them)
from isp_worker.model.registry import entity_rule, period_rule, system_rule

PAGE = Path(__file__).parents[1] / "traceability.md"
SUBJECTS = {
    "offer quantities": "what an offer covers",
    "a": "the result",
    "b": "least cost, and prices",
    "c.i": "imbalance",
    "c.ii": "inter-zonal limits",
    "c.iii, c.iv, c.vi": "FCR, aFRR and mFRR",
    "c.v": "aFRR ramp",
    "c.vii, c.viii": "commissioning and testing",
    "c.ix": "mandatory hydro",
    "c.x": "technical limits",
    "c.xi, c.xii": "daily energy",
    "c.xiii, c.xiv, c.xvii": "modes and transitions",
    "c.xv, c.xvi": "portfolios",
    "d": "surplus",
    "e": "limitation",
    "lifting a to d": "the stages",
    "13.3": "minimum award",
}


def clauses_in(text: str) -> set[str]:
    """Splits a citation such as "13.2 c.ix, c.x". The items of clause a count as that clause."""
    return {"a" if clause.startswith("a.") else clause for clause in text.removeprefix("13.2 ").split(", ")}


def page() -> str:
    model = [*entity_rule.rules, *period_rule.rules, *system_rule.rules]
    citations = [*(rule.clause for rule in model), *CLAUSES.values()]
    if unknown := clauses_in(", ".join(each.removeprefix("13.2 ") for each in citations)) - clauses_in(
        ", ".join(SUBJECTS)
    ):
        raise ValueError(f"a rule cites {sorted(unknown)}, which is no clause of the Article")
    rows = ["| Clause | Subject | Model | Audit | Worked logs |", "|---|---|---|---|---|"]
    for clauses, subject in SUBJECTS.items():
        stated = [rule for rule in model if clauses_in(rule.clause) & clauses_in(clauses)]
        audited = [name for name, cited in CLAUSES.items() if clauses_in(cited) & clauses_in(clauses)]
        logs = (log for rule in stated for log in rule.worked_logs)
        cells = [clauses, subject, _listed(rule.name for rule in stated), _listed(sorted(audited)), _listed(logs)]
        rows.append(f"| {' | '.join(cells)} |")
    table = "\n".join(["<!--generated-->", *rows, "<!--end-->"])
    return re.sub("<!--generated-->.*<!--end-->", table, PAGE.read_text(encoding="utf-8"), flags=re.DOTALL)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in dict.fromkeys(names))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
