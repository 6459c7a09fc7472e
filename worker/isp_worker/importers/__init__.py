"""Turns other people's files into events: tables, ADMIE's workbooks and pglib-uc cases. Internal.

It may import `isp_contracts`, `reading`, the calendar of `day`, and `store` for the user's state folder. Start with
`drafts.py`, which defines what each importer returns, and `events.py`, which checks that and gives each event its id.
`table/`, `admie/` and `pglib/` are the importers, and `spelling/` reads single cells for them.
"""
