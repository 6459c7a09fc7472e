"""Derives from a run's frozen input all that the model needs: ranges, baselines, offer curves, moves. Internal.

It is pure, and may import `day`. Start with `entity.py`, then `system.py`.
"""
