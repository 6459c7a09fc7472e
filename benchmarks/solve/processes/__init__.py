"""What runs inside each measured process. See `measure` for their arguments."""
