"""Turns the best solution into published numbers: `tie_break.py`, `quantities.py`, `read_back.py` and `prices.py`."""
