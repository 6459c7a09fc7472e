"""Presents runs as one HTML page, a workbook, a CSV file or DataFrames. Internal.

It may import `explain`, `audit`, `schedule` and `day`, and solves nothing. Start with `write.py`. `runs.py` audits and
pairs the runs, `figures.py` holds a run's series and `plans.py` a plan's. `page.py` draws and `tables.py` lists them.
"""
