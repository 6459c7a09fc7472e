"""Provides the `isp` command: it parses arguments, calls the other packages and prints. Internal.

It may import any package, and none imports it. Start with `app.py`, which lists the commands.
"""
