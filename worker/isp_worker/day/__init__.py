"""Turns events into day state, and day state into a run's frozen input, with no input or output of its own. Internal.

It imports only the contracts. Start with `fold.py`, which hands each event to its handler (most are in
`declarations.py`), then `freeze.py`. `journal.py` and `corrections.py` undo mistakes, and `in_force.py`
says which runs count.
"""
