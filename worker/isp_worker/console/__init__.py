"""Serves the live, read-only page of `isp console`. Internal.

It may import `report`, `operations`, `service` and `store`, and writes nothing to the server. Start with `serving.py`,
which has the routes and decides who may use them. `panels.py` renders them, and `assets/console.js` polls.
"""
