"""Holds the commands, grouped by task. Internal.

`isp --help` imports all of these modules, so a command imports what is slow to load only when it runs: whatever
needs Redis, NumPy or a web server, and the importers, explanations and reports.
"""
