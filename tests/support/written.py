"""Results that a test writes out itself, so that the audit is tried without the solver."""

import datetime as dt

import msgspec

from isp_contracts.common import PRODUCTS
from isp_contracts.results import RunCompleted
from isp_worker.audit import audit_result
from tests.support.events import run_inputs
from tests.support.solved import edited


def schedule(mw, baseline=0, stored_mwh=None, **awards):
    """An entity with one mode, which is on wherever it has output or an award."""
    zeros = [0] * len(mw)
    baselines = baseline if isinstance(baseline, list) else [baseline] * len(mw)
    on = [any(figures) for figures in zip(mw, *awards.values(), strict=True)]
    return {
        "status": ["on" if each else "off" for each in on],
        "mode": ["main" if each else None for each in on],
        "mw": mw,
        "baseline_mw": baselines,
        "energy_up_mw": [max(a - b, 0) for a, b in zip(mw, baselines, strict=True)],
        "energy_down_mw": [max(b - a, 0) for a, b in zip(mw, baselines, strict=True)],
        "capacity_mw": dict.fromkeys(PRODUCTS, zeros) | awards,
        "stored_mwh": stored_mwh,
    }


def written(events, imbalance, cost, warnings=(), **fields):
    """The last run's input, and a result for the zone GR. Fields that begin with a capital are entities."""
    run_input, zeros = run_inputs(events)[-1], [0] * len(imbalance)
    elapsed = dt.timedelta(minutes=run_input.period_minutes * (run_input.first_period - 1))
    data = {
        **{name: getattr(run_input, name) for name in ("run_id", "day", "kind", "first_period", "period_minutes")},
        "starts_at": run_input.day_starts_at + elapsed,
        "relaxation_stage": "none",
        "cost_eur": {"energy": 0, "capacity": 0, "activation": 0, "commitment": 0, "total": sum(cost.values()), **cost},
        "entities": {name: value for name, value in fields.items() if name[0].isupper()},
        "imbalance_mw": {"GR": imbalance},
        "surplus_mw": {"GR": zeros},
        "deficit_mw": {"GR": zeros},
        "flows_mw": [],
        "limitation": {},
        "warnings": [{"message": "", **warning} for warning in warnings],
        "solver": {"status": "optimal", "gap": 0, "bound_eur": 0, "seconds": 0},
        "seed": 0,
        "input_digest": "",
        **{name: value for name, value in fields.items() if name[0].islower()},
    }
    return run_input, msgspec.convert(data, RunCompleted)


def findings_after(run, rule, changes):
    """The rule's findings, as (entity, period, found, expected), once a result that passes has been changed.

    Paths that begin with a capital are an entity's.
    """
    run_input, good = run
    assert audit_result(run_input, good) == []
    bad = edited(good, {f"entities.{path}" if path[0].isupper() else path: value for path, value in changes.items()})
    found = [finding for finding in audit_result(run_input, bad) if finding.rule == rule]
    assert all(finding.clause.startswith("13.") and finding.message for finding in found)
    return [(finding.entity, finding.period, finding.found, finding.expected) for finding in found]
