"""Internal. The live service: the one place where the store, the fold, the solver and Celery are wired."""
