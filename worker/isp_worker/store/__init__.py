"""Keeps the service's data in Redis: its keys, Lua scripts, leases, backups and the embedded server. Internal.

It may import `day`, `plan`, `execution` and the contracts, and never `service`. Start with `keys.py` for what is
stored. `commit.py` and `leases.py` are the two ways in which it changes, `outbox.py` makes both wait for replicas, and
`view.py` reads it.
"""
