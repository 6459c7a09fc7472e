"""Implements the public Python API. Import its names from `isp_worker`, not from here.

It may import every package but `cli`, `demo` and `console`. Start with `replays.py`, which makes a `Replay`;
`analysis.py` has what can be done with one, and `events.py` reads the events that a caller passes.
"""
