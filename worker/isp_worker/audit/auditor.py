"""Applies every rule to a result and keeps what is broken."""

import importlib
import math
import pkgutil
from collections.abc import Iterable, Iterator

from isp_contracts.results import Finding, RunCompleted, RunResult
from isp_worker.audit import exemptions, rules
from isp_worker.audit.checks import Breach, Check, Outcome, is_broken
from isp_worker.audit.registry import entity_rule, price_rule, schedule_rule, system_rule
from isp_worker.audit.shape import first_period_without_load, price_shape, result_shape
from isp_worker.day.run_input import RunInput
from isp_worker.schedule.run import RunTimeline

for _module in pkgutil.iter_modules(rules.__path__, f"{rules.__name__}."):
    importlib.import_module(_module.name)

# By the name of each rule. Findings of the first four are made outside the rule sets.
CLAUSES = {
    "result_shape": "13.2 a",
    "one_result": "13.2 a",
    "extended_offer": "13.2 offer quantities",
    "price_shape": "13.2 b",
}
for _kind in (schedule_rule, entity_rule, system_rule, price_rule):
    CLAUSES |= {rule.__name__: clause for rule, clause in _kind.clauses.items()}


def audit_result(run_input: RunInput, result: RunResult) -> list[Finding]:
    """Returns every rule that the result breaks. One of the wrong shape gets only the findings about its shape."""
    if not isinstance(result, RunCompleted):
        complete = all(first_period_without_load(run_input, zone) is None for zone in run_input.market.zones)
        if result.code == "input_missing" and complete:
            breach = Breach(None, "the run failed with input_missing, but every zone has its load forecast")
            return _findings("imbalance", [breach])
        return []
    return shape_findings(run_input, result) or list(_broken_rules(RunTimeline(run_input, result)))


def shape_findings(run_input: RunInput, result: RunCompleted) -> list[Finding]:
    """Returns the findings about missing, unknown or non-finite figures. Without any, the result is safe to read."""
    findings = []
    for entity, outcomes in result_shape(run_input, result):
        findings += _findings("result_shape", outcomes, entity)
    return findings


def is_about_prices(finding: Finding) -> bool:
    """Tells whether a finding would go if the result were published without its prices."""
    return finding.rule in {rule.__name__ for rule in (price_shape, *price_rule.clauses)}


def _broken_rules(run: RunTimeline) -> Iterator[Finding]:
    for timeline in run.entities.values():
        applied = entity_rule.clauses if timeline.held_by else entity_rule.clauses | schedule_rule.clauses
        for rule, clause in applied.items():
            yield from _findings(rule.__name__, rule(timeline), timeline.name, clause)
    for run_rule, clause in system_rule.clauses.items():
        yield from _findings(run_rule.__name__, run_rule(run), None, clause)
    for name, test in exemptions.TESTS.items():
        for entity, outcome in test(run):
            yield from _findings(name, [outcome], entity)
    if run.result.prices is None:
        return
    if malformed := _findings("price_shape", price_shape(run, run.result.prices)):
        yield from malformed
        return
    for run_rule, clause in price_rule.clauses.items():
        yield from _findings(run_rule.__name__, run_rule(run), None, clause)


def _findings(rule: str, outcomes: Iterable[Outcome], entity: str | None = None, clause: str = "") -> list[Finding]:
    return [
        Finding(
            rule=rule,
            clause=clause or CLAUSES[rule],
            message=outcome.message,
            entity=entity,
            period=outcome.period,
            found=_published(outcome.found) if isinstance(outcome, Check) else None,
            expected=_published(outcome.expected) if isinstance(outcome, Check) else None,
        )
        for outcome in filter(is_broken, outcomes)
    ]


def _published(value: float) -> float | None:
    return round(value, 6) if math.isfinite(value) else None
