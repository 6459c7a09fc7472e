"""Holds one function per rule, named as the rule is. Each yields what it compares, kept or broken."""
