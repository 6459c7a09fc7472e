"""Serves providers over HTTP. It keeps nothing of its own, so any number of gateways may share a server.

Start with `app.py`, which has the routes. `admission.py` decides who gets in, and `submissions.py` stores events.
"""
