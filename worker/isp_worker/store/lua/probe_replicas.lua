-- Returns the latest change. It writes too, because WAIT covers only what precedes its own connection's last write.
redis.call('HINCRBY', meta, 'probes', 1)
local number = tonumber(redis.call('HGET', meta, 'changes') or 0)
return {number, change_name(number)}
