"""Reads and writes ENTSO-E's CIM documents (IEC 62325-451), so that no XML enters the stream. Internal.

`elements.py` parses XML and `curves.py` reads a series' points. `bids.py` and `forecasts.py` read the documents that
come in, and `answers.py` writes those that go out.
"""
