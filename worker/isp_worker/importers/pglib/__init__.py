"""Imports cases of the pglib-uc benchmark library as Dispatch Days with the same optimal cost.

It may import what `importers` may, but no other importer. Start with `importer.py`.
"""
