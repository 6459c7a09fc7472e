"""Internal. The `isp` command."""
