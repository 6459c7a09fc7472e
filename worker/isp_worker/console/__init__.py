"""Serves the live, read-only page of `isp console`. Internal.

It may import `report`, `operations`, `service` and `store`, and writes nothing to the server. Start with `serving.py`,
which has the routes. `panels.py` renders what they return, and `assets/console.js` polls them.
"""
