-- Leases a run that is waiting, or whose lease has run out.
local run = KEYS[1]
local token, worker, lease_ms = ARGV[1], ARGV[2], tonumber(ARGV[3])

local now = now_ms()
local state, lease_until = unpack(redis.call('HMGET', run, 'state', 'lease_until'))
if state == 'leased' and tonumber(lease_until) <= now then
  redis.call('HINCRBY', run, 'takeovers', 1)
elseif state ~= 'waiting' then
  return false
end
redis.call('HSET', run, 'state', 'leased', 'token', token, 'worker', worker,
  'started_at', string.format('%d', now), 'lease_until', string.format('%d', now + lease_ms))
redis.call('HDEL', run, 'progress')
return redis.call('HMGET', run, 'failures', 'takeovers')
