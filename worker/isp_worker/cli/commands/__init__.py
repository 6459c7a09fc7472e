"""Internal. One module per command; each imports its heavy parts only when it runs."""
