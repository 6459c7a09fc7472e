"""Applies every rule to a result and keeps what is broken."""

import math
from collections.abc import Iterator

from isp_contracts.results import Finding, RunCompleted, RunResult
from isp_worker.audit.exemptions import needless_excesses, needless_extensions, needless_holds, needless_misses
from isp_worker.audit.rulebook import CLAUSES, ENTITY_RULES, PRICE_RULES, SCHEDULE_RULES, SYSTEM_RULES
from isp_worker.audit.rules.prices import price_shape
from isp_worker.audit.rules.system import first_period_without_load
from isp_worker.audit.shape import result_shape
from isp_worker.day.run_input import RunInput
from isp_worker.schedule.checks import Breach, Check, Outcome, is_broken
from isp_worker.schedule.timeline import RunTimeline, run_timeline


def audit_result(run_input: RunInput, result: RunResult) -> list[Finding]:
    """Returns every rule that the result breaks. One of the wrong shape gets only the findings about its shape."""
    if not isinstance(result, RunCompleted):
        complete = all(first_period_without_load(run_input, zone) is None for zone in run_input.market.zones)
        if result.code == "input_missing" and complete:
            breach = Breach(None, "the run failed with input_missing, but every zone has its load forecast")
            return [_finding("imbalance", None, breach)]
        return []
    if malformed := shape_findings(run_input, result):
        return malformed
    run = run_timeline(run_input, result)
    return [*_broken_rules(run), *_broken_price_rules(run)]


def shape_findings(run_input: RunInput, result: RunCompleted) -> list[Finding]:
    """Returns the findings about missing, unknown or non-finite figures. Without any, the result is safe to read."""
    outcomes = result_shape(run_input, result)
    return [_finding("result_shape", entity, outcome) for entity, outcome in outcomes if is_broken(outcome)]


def _broken_rules(run: RunTimeline) -> Iterator[Finding]:
    for timeline in run.entities.values():
        for rule in ENTITY_RULES if timeline.held_by else ENTITY_RULES | SCHEDULE_RULES:
            yield from (
                _finding(rule.__name__, timeline.name, outcome) for outcome in rule(timeline) if is_broken(outcome)
            )
    for system_rule in SYSTEM_RULES:
        yield from (_finding(system_rule.__name__, None, outcome) for outcome in system_rule(run) if is_broken(outcome))
    for name, outcomes in (
        ("held", needless_holds(run)),
        ("extended_offer", needless_extensions(run)),
        ("energy_limit", needless_excesses(run)),
        ("generic_constraint", needless_misses(run)),
    ):
        yield from (_finding(name, entity, outcome) for entity, outcome in outcomes if is_broken(outcome))


def _broken_price_rules(run: RunTimeline) -> Iterator[Finding]:
    prices = run.result.prices
    if prices is None:
        return
    if malformed := list(price_shape(run, prices)):
        yield from (_finding("price_shape", None, outcome) for outcome in malformed)
        return
    for rule in PRICE_RULES:
        yield from (_finding(rule.__name__, None, outcome) for outcome in rule(run, prices) if is_broken(outcome))


def _finding(rule: str, entity: str | None, outcome: Outcome) -> Finding:
    numbers = (outcome.found, outcome.expected) if isinstance(outcome, Check) else (math.nan, math.nan)
    found, expected = (round(value, 6) if math.isfinite(value) else None for value in numbers)
    return Finding(
        rule=rule,
        clause=CLAUSES[rule],
        message=outcome.message,
        entity=entity,
        period=outcome.period,
        found=found,
        expected=expected,
    )
