"""Cases of the pglib-uc benchmark library."""
