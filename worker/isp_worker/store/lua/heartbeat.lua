-- Notes that a worker is alive, and forgets those that have been silent for long.
local workers, meta = KEYS[1], KEYS[2]
local name, heartbeat, forget_ms, clock_skew = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]

local now = now_ms()
redis.call('HSET', workers, name, string.format('%d ', now) .. heartbeat)
if clock_skew then redis.call('HSET', meta, 'clock_skew_s', clock_skew) end
for _, other in ipairs(redis.call('HKEYS', workers)) do
  if math.abs(now - tonumber(string.match(redis.call('HGET', workers, other), '^%d+'))) > forget_ms then
    redis.call('HDEL', workers, other)
  end
end
