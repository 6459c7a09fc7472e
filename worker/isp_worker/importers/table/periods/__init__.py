"""Gives each row its Dispatch Day and periods, from period numbers, clock times or timestamps.

It may import the calendar of `day`, `spelling` and the tables' rows, and reads no file. Start with `placing.py`.
"""
