-- Stores and publishes a run's result, if the caller still holds the run. The token is spent, so it happens once.
local run, results, open_runs, counters, last_run = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5]
local token, run_id, result, summary, counter, seconds = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5], ARGV[6]

-- The reply to an earlier call was lost.
if redis.call('HGET', run, 'finished_by') == token then return 1 end
if redis.call('HGET', run, 'token') ~= token then return 0 end
redis.call('XADD', results, '*', 'event', result)
redis.call('HSET', run, 'state', 'done', 'finished_by', token, 'finished_at', string.format('%d', now_ms()),
  'result', result, 'summary', summary)
redis.call('HDEL', run, 'token', 'lease_until', 'progress')
redis.call('ZREM', open_runs, run_id)
redis.call('HINCRBY', counters, counter, 1)
if seconds ~= '' then
  redis.call('HINCRBYFLOAT', counters, 'solve_seconds', seconds)
  redis.call('SET', last_run, summary)
end
return 1
