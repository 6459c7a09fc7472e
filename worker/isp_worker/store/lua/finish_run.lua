-- Takes a run's result, if the caller still holds the run. The token is spent, so it happens once.
-- 0: the lease is lost. 1: the result is published. 2: it is in the outbox. 3: the day's plan has changed.
local run, plan = KEYS[4], KEYS[5]
local token, hold, revision = ARGV[1], ARGV[2], ARGV[3]

-- It may be asked again, after a lost reply or a wait for the replicas.
if redis.call('HGET', run, 'finished_by') == token then
  return redis.call('HGET', run, 'state') == 'done' and 1 or 2
end
if redis.call('HGET', run, 'token') ~= token then return 0 end
if (redis.call('HGET', plan, 'claimed') or '0') ~= revision then return 3 end
check_streams(ARGV, 4, #ARGV)
redis.call('HINCRBY', plan, 'claimed', 1)
redis.call('HSET', run, 'state', 'publishing', 'finished_by', token, 'finished_at', string.format('%d', now_ms()))
redis.call('HDEL', run, 'token', 'lease_until')
local _, held = add_change(token, hold, ARGV, 4, #ARGV)
return 1 + held
