"""Programs as arrays, and the calls to the solvers. Only this package knows a solver's options, and it knows nothing of
the search. Start with `program.py`, then `solver.py`.
"""
