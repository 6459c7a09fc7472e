"""Defines the messages of the Integrated Scheduling Process, and a small client for them.

It imports nothing of the worker, Celery or Pyomo. Start with `catalogue.py`, which lists the types, or `client.py`.
"""
