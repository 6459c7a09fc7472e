"""Turns a file or a DataFrame into typed rows, or says where and why it cannot.

It may import `reading`, `spelling` and the tables' layouts, and knows nothing of calendars or events. Start with
`rows.py`. `sources.py` and `frames.py` give it the cells, and `header.py` says what each column is.
"""
