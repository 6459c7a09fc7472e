"""Every rule of the model is needed by a worked log, and the audit notices when it is missing."""

import pytest

from isp_worker.execution import execute
from isp_worker.model import rules  # noqa: F401 (registers the rules)
from isp_worker.model.registry import entity_rule, period_rule, system_rule
from tests.support.expectations import LOGS, assert_replays_as_expected

RULES = [(kind, rule) for kind in (entity_rule, period_rule, system_rule) for rule in kind.rules]


def worked(name):
    return LOGS / "worked" / f"{name}.jsonl"


@pytest.mark.parametrize(("kind", "rule"), RULES, ids=[rule.name for _, rule in RULES])
def test_its_worked_log_fails_without_a_rule(monkeypatch, kind, rule):
    assert all(worked(name).exists() for name in rule.worked_logs)
    monkeypatch.setattr(kind, "rules", [other for other in kind.rules if other is not rule])
    # The audit only looks on, so that it is the log's own figures that fail.
    audit, broken = execute.audit_result, set()
    monkeypatch.setattr(execute, "audit_result", lambda *run: broken.update(f.rule for f in audit(*run)) or [])
    if rule.tightening:
        assert_replays_as_expected(worked(rule.worked_logs[0]))
        return
    with pytest.raises(AssertionError):
        assert_replays_as_expected(worked(rule.worked_logs[0]))
    if rule.fields:
        assert rule.name in broken, "the audit needs a rule of the same name"
