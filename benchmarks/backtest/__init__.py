"""Compares the product's thermal schedule with the operator's, on real days. docs/backtest.md has the results."""
