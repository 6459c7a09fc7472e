"""Presents runs as one HTML page, a workbook, a CSV file or DataFrames. Internal.

It may import `explain`, `audit`, `schedule` and `day`, and solves nothing. Start with `write.py`. `runs.py` audits and
pairs the runs, and `figures.py` holds one run's series. `page.py` draws them and `tables.py` lists them.
"""
