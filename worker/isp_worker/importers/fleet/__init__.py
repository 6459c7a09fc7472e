"""Models what the operator does not publish: Market Schedules, offers and initial states.

Start with `completion.py`. `tables.py` defines what a fleet states beside its entities, and the other modules
hold the rule, which docs/fleets.md gives in words. The folders are the shipped fleets.
"""
