-- Notes that a worker is alive, and forgets those that have been silent for long.
local workers = KEYS[1]
local name, heartbeat, forget_ms = ARGV[1], ARGV[2], tonumber(ARGV[3])

local now = now_ms()
redis.call('HSET', workers, name, string.format('%d ', now) .. heartbeat)
for _, other in ipairs(redis.call('HKEYS', workers)) do
  if tonumber(string.match(redis.call('HGET', workers, other), '^%d+')) < now - forget_ms then
    redis.call('HDEL', workers, other)
  end
end
