"""Runs the live service: the one place where the store, the fold, the solver and Celery are wired. Internal.

It may import `operations`, for the check of the plan, and all below that. Start with `worker.py`, which starts every
thread. An event then passes `ingest.py`, and a run `celery_app.py` and `runner.py`.
"""
