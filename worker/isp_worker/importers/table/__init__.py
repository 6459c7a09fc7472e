"""Imports an analyst's tables, from CSV files, workbooks or DataFrames.

It may import what `importers` may, but no other importer. Start with `importer.py`, which lists the steps, and
`layouts.py`, which lists the tables and their columns. `grid/` turns a file into typed rows, `periods/` gives each row
its day and periods, and the other modules turn the rows of each table into drafts of events.
"""
