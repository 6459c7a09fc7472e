"""Presents runs as one HTML page, a workbook, a CSV file or DataFrames. Internal.

It may import `operations`, `explain`, `audit` and `day`, and solves nothing. Start with `write.py`. `runs.py` audits
and pairs the runs, and `schedule.py` holds one run's figures. `page.py` draws them and `tables.py` lists them.
"""
