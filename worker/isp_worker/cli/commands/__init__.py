"""Holds one module per command. Each imports its heavy parts only when it runs, so help is quick. Internal."""
