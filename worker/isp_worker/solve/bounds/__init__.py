"""The steps that raise a bound. Each bound holds for the whole program. Start with `lp.py`."""
