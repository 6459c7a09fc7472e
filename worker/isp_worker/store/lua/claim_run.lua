-- Leases a run that is waiting, or whose lease the caller has found lapsed and that has not been renewed since.
local run, open_runs = KEYS[2], KEYS[3]
local token, worker, lease_ms, lapsed = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local run_id, day, day_before = ARGV[5], ARGV[6], ARGV[7]

-- On a new server, ingest first decides whether its runs may have had a result before.
local known = redis.call('HGET', meta, 'history')
local history = server_history()
if known and known ~= '' and history ~= '' and known ~= history then return false end
-- The caller may have seen the earlier runs done on a server that has failed since.
local place = redis.call('ZSCORE', open_runs, run_id)
if not place then return false end
for _, other in ipairs(redis.call('ZRANGEBYSCORE', open_runs, '-inf', '(' .. place)) do
  if string.sub(other, 1, 10) == day or string.sub(other, 1, 10) == day_before then return false end
end

local now = now_ms()
local state, lease_until = unpack(redis.call('HMGET', run, 'state', 'lease_until'))
if state == 'leased' and (lease_until == lapsed or (lapsed == '' and tonumber(lease_until) <= now)) then
  redis.call('HINCRBY', run, 'takeovers', 1)
elseif state ~= 'waiting' then
  return false
end
redis.call('HSET', run, 'state', 'leased', 'token', token, 'worker', worker,
  'started_at', string.format('%d', now), 'lease_until', string.format('%d', now + lease_ms))
redis.call('HDEL', run, 'progress')
return redis.call('HMGET', run, 'failures', 'takeovers', 'trigger')
