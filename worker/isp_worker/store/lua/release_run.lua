-- Hands a run back. With a cause, that counts as a failed attempt.
local run = KEYS[1]
local token, cause = ARGV[1], ARGV[2]

if redis.call('HGET', run, 'token') ~= token then return 0 end
redis.call('HSET', run, 'state', 'waiting')
redis.call('HDEL', run, 'token', 'worker', 'lease_until', 'started_at', 'progress')
if cause ~= '' then
  redis.call('HINCRBY', run, 'failures', 1)
  redis.call('HSET', run, 'last_failure', cause)
end
return 1
