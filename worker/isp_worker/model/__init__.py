"""States the rules as a MILP in Pyomo, and compiles it to arrays. Internal.

Each rule is one function in `rules/`, whose docstring has its formula. Start with `registry.py`, then `assemble.py`.
It may import `problem` and `day`. The formulas share these symbols, for one entity, mode and period t:

    u  1 while on in the mode          p  output              r  an award
    x  1 if a move is taken            g  1 while under AGC   Δ  the period's length in hours
"""
