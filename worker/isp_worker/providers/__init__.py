"""Internal. Gives each provider its own way in and out: an inbox, a Redis user, and its part of the results.

It may import `store` and the layers below. Start at `inboxes.py`, then `users.py`. What a provider may send is a rule
of the fold, in `day/permissions.py`; what it may see is decided in `store/provider_results.py`.
"""
