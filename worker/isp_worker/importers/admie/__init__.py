"""Imports the workbooks that ADMIE (IPTO) publishes: requirements, unit availabilities and generic constraints.

It may import what `importers` may, but no other importer. Start with `importer.py`. `requirements.py`,
`availabilities.py` and `constraints.py` each read one kind of sheet.
"""
