"""Says in plain lines why a result came out as it did, from its numbers alone: nothing is solved. Internal.

It may import `audit`, `schedule` and `day`, and never `problem`, `model` or `solve`. Start with `answer.py`, which
picks the question. The audit's checks say which limits are reached (`limits.py`) and which statuses are allowed
(`status.py`), so a new rule of an entity needs no code here. Special wording for a rule is optional.
"""

from isp_worker.explain.changes import input_changes
from isp_worker.explain.stage import explain_stage

__all__ = ["explain_stage", "input_changes"]
