"""Programs as arrays, and the calls to HiGHS. Knows nothing of the search. Start with `program.py`."""
