"""The answer about a whole run: its stage, its held entities and what changed."""

from isp_worker.explain.changes import explain_changes
from isp_worker.explain.run_view import RunView
from isp_worker.explain.stage import explain_stage_fully
from isp_worker.explain.wording import money

# The other warnings are about inputs, and one per entity would bury the answer.
_WARNINGS_THAT_EXPLAIN = ("entity_held", "energy_limit_exceeded")


def heading(view: RunView) -> str:
    result = view.result
    reason = f", asked for because: {view.run_input.reason}" if view.run_input.reason else ""
    covers = view.clock.periods(view.walk.period_numbers)
    return f"Run {result.run_id}, {covers}, cost {money(result.cost_eur.total)} EUR{reason}"


def explain_run(view: RunView, previous: RunView | None) -> list[str]:
    lines = ["Why this stage?", *_indented(explain_stage_fully(view))]
    if warnings := [warning for warning in view.result.warnings if warning.code in _WARNINGS_THAT_EXPLAIN]:
        lines += ["", "What could not keep its rules?"]
        lines += _indented([f"{w.code} ({w.entity or w.declaration}): {w.message}" for w in warnings])
    if previous:
        lines += ["", f"What changed since {previous.result.run_id}?", *_indented(explain_changes(previous, view))]
    return lines


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]
