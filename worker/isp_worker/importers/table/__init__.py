"""Imports an analyst's tables, from CSV files, workbooks or DataFrames.

It may import what `importers` may, but no other importer. Start with `importer.py`, which lists the steps, and
`layouts.py`, which derives each table's columns from the contract. `sources`, `header`, `body`, `cells` and `reader`
make typed rows, `windows` and `placing` give them periods, and `drafting` makes them events. `export` reverses it.
"""
