"""Internal. Says in plain lines why a result came out as it did, from its numbers alone: nothing is solved."""

from isp_worker.explain.input_changes import input_changes
from isp_worker.explain.stage import explain_stage

__all__ = ["explain_stage", "input_changes"]
