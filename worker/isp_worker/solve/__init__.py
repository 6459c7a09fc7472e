"""Finds a run's schedule, stage, bound and prices from its model. Internal.

Start with `README.md` here, then `stages.py`. It may import `model`, `problem` and `day`.
"""
