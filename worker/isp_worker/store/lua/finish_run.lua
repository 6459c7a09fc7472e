-- Takes a run's result, if the caller still holds the run. The token is spent, so it happens once.
-- 0: the lease is lost. 1: the result is published. 2: it is in the outbox.
local run = KEYS[4]
local token, hold = ARGV[1], ARGV[2]

-- It may be asked again, after a lost reply or a wait for the replicas.
if redis.call('HGET', run, 'finished_by') == token then
  return redis.call('HGET', run, 'state') == 'done' and 1 or 2
end
if redis.call('HGET', run, 'token') ~= token then return 0 end
check_streams(ARGV, 3, #ARGV)
redis.call('HSET', run, 'state', 'publishing', 'finished_by', token, 'finished_at', string.format('%d', now_ms()))
redis.call('HDEL', run, 'token', 'lease_until')
local _, held = add_change(token, hold, ARGV, 3, #ARGV)
return 1 + held
