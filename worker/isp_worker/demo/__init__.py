"""Plays a whole Dispatch Day through the real service. Internal.

It may import any package but `cli` and `api`.
"""
