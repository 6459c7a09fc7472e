"""Internal: a whole Dispatch Day, played through the real service."""
