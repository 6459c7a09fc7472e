"""Turns other people's files into events: tables, ADMIE's workbooks, CIM documents and pglib-uc cases. Internal.

Start with `drafts.py`, which defines what each importer returns, and `events.py`, which checks that and gives each
event its id. `table/`, `admie/`, `cim.py` and `pglib/` are the importers, and `spelling/` reads single cells for them.
`fleet/` models what a day's files leave out.
"""
