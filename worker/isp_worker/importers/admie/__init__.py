"""Imports the workbooks that ADMIE (IPTO) publishes: requirements, unit availabilities and generic constraints.

Start with `importer.py`. It reads availabilities itself, and leaves the other two kinds of sheet to `requirements.py`
and `constraints.py`. For `--fleet` it calls on `table/` and `fleet/`.
"""
