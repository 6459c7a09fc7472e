"""Internal. One run from frozen input to audited, explained result."""
