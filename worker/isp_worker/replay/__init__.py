"""Internal. Plays a log through the fold, with no server."""
