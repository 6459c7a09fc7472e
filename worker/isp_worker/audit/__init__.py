"""Checks a published result against the run's frozen input, by the text of docs/rules.md. Internal.

It reads the result through `schedule`, and never imports `problem`, `model` or `solve`, whose faults it is there to
catch. Start with `auditor.py`. To add a rule, write one function in `rules/` under a decorator from `registry.py`;
`checks.py` says what it yields. Explanations, reports and the status screen then follow it by themselves.
"""

from isp_worker.audit.auditor import CLAUSES, audit_result, is_about_prices, shape_findings

__all__ = ["CLAUSES", "audit_result", "is_about_prices", "shape_findings"]
