"""The steps that find schedules. None proves anything. Start with `neighbourhoods.py`."""
