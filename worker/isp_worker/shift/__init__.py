"""Internal: what an operator on shift reads from the server, as data and as lines of text."""
