"""Solves many days under several scenarios, and compares them. docs/studies.md describes it.

Start with `conduct.py`. A study keeps its state in its own folder, and reads nothing of a live market.
"""
