"""Compares the product's thermal schedule with the operator's, on real days. docs/studies.md has the results."""
