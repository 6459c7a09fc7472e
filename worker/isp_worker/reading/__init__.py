"""Reads files as people save them: as text, as a log of events or as a workbook. Internal.

It may import `isp_contracts`, and no other package of the worker. Start with `text.py`, through which every file is
read. `log.py` splits text into events, and `workbook.py` gives the cells of an xlsx file.
"""
