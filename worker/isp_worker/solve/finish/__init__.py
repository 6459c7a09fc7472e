"""Turns the best solution into published numbers: tie-break, quantities, prices. Start with `settle.py`."""
