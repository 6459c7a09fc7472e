"""Internal. All that is kept in Redis: keys, Lua scripts, leases and the embedded server."""
