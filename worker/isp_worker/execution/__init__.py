"""Takes one run from its frozen input to an audited, explained result, in this process or in one of its own. Internal.

Start with `execute.py`. It may import `solve`, `audit`, `explain` and what they import.
"""
