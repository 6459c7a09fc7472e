"""Reads one cell as people type it and spreadsheets show it: text, a number with its unit, a date or a time.

What can be read in two ways raises `ValueError`, and is never guessed. The package knows no table and imports only
`isp_contracts`. Start with `text.py`.
"""
