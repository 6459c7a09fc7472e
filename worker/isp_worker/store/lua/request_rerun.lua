-- Appends the service's own request for a run, unless a run was triggered or requested since the caller looked.
local runs, plan, events = KEYS[1], KEYS[2], KEYS[3]
local run_count, event = ARGV[1], ARGV[2]

if redis.call('ZCARD', runs) ~= tonumber(run_count) or redis.call('HGET', plan, 'rerun_after') == run_count then
  return 0
end
redis.call('XADD', events, '*', 'event', event)
redis.call('HSET', plan, 'rerun_after', run_count)
return 1
