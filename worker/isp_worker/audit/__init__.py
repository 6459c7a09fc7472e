"""Checks a published result against the run's frozen input, by the text of docs/rules.md. Internal.

It may import `day` and the contracts, and never `problem`, `model` or `solve`, whose faults it is there to catch.
Start with `auditor.py`. `timeline.py` lays each entity's periods beside its declarations, and `rules/` has one function
per rule. To add a rule, write it there under a decorator from `registry.py`, and break it in a test.
"""

from isp_worker.audit.auditor import audit_result, shape_findings
from isp_worker.schedule.initial import with_initial_states

__all__ = ["audit_result", "shape_findings", "with_initial_states"]
