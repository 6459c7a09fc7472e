"""Reads what an operator on shift needs from the server, as data and as lines of text. Internal.

It may import `store`, `replay` and the layers below. It never writes to the server and never prints. Start with
`status.py`; `in_force.py`, `schedule.py`, `what_if.py` and `summary.py` each serve one more command.
"""
