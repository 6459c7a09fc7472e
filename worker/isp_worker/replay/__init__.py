"""Plays a log through the same fold and solver as a live worker, with state in memory. Internal.

It may import `execution` and the layers below, and never `store`. Start with `engine.py`, then `playback.py`.
"""
