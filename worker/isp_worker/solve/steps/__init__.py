"""Internal. The steps of the search, one to a file; `solve/minimise.py` puts them in order."""
