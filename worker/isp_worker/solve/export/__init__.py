"""Writes a run's model as an MPS or LP file. Start with `model_file.py`."""
