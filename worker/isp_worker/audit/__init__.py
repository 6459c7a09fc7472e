"""Internal. Re-checks a published result from the run's frozen input, sharing no code with the optimisation."""

from isp_worker.audit.auditor import audit_result, shape_findings
from isp_worker.audit.initial import with_initial_states

__all__ = ["audit_result", "shape_findings", "with_initial_states"]
