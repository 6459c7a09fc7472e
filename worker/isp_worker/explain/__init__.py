"""Says in plain lines why a result came out as it did, from its numbers alone: nothing is solved. Internal.

It may import `audit` and `day`, and never `problem`, `model` or `solve`. Start with `answer.py`, which picks the
question. A limit that is reached is found through the audit's rules, so a new rule of an entity needs no code here to
be named as the cause of a status; list it in `margins.py` to have it named as a limit on output.
"""

from isp_worker.explain.input_changes import input_changes
from isp_worker.explain.stage import explain_stage

__all__ = ["explain_stage", "input_changes"]
