"""Reads a published schedule beside its run's input. Internal.

The audit, the explanations, the reports and the operators' screens all read a schedule through this package. It never
imports `problem`, `model` or `solve`, whose faults the audit is there to catch. Start with `timeline.py`, which reads
one entity's schedule, whichever runs it comes from; `run.py` reads a whole result.
"""
