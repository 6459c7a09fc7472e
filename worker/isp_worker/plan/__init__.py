"""Lays out a day's plan, and checks it against what is known now. Pure. Internal.

It may import `audit`, `schedule` and `day`, whose `in_force.py` says which runs count. `versions.py` makes the messages
that `store/plans.py` publishes. `outdated.py` is the check, which `operations/plan.py` makes on the server's data.
"""
