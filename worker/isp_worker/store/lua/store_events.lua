-- Appends all of a request's events to the log, or none; gateway/submissions.py explains it.
local events, senders, tokens, account, receipts, last_counted = unpack(KEYS)
local provider, digest = ARGV[1], ARGV[2]
local cost, per_second, per_day = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
local most_ahead = tonumber(ARGV[6])
local now, count = now_ms(), #ARGV - 6

local function is_ingest_busy()
  for _, counted_at in ipairs(redis.call('HVALS', last_counted)) do
    if math.abs(now - tonumber(counted_at)) < 2000 then return true end
  end
end

-- The token was checked before the body came, and may have been revoked since.
if redis.call('HGET', tokens, provider) ~= digest then return {'revoked'} end
local second, day = balances(account, per_second, per_day, now)
if day <= 0 then
  count_refusal(account, count, now)
  return {'day', math.floor(-day * 86400 / per_day) + 1}
end
if second <= 0 then return {'second', math.floor(-second / per_second) + 1} end

-- Others would wait behind a provider that gets far ahead of the workers. With none at work, its events must be stored.
-- `ahead` is what it has sent from its entry `mark` on, and begins anew once that entry has been handled.
local mark, ahead = unpack(redis.call('HMGET', account, 'mark', 'ahead'))
if not mark or redis.call('HEXISTS', senders, mark) == 0 then mark, ahead = false, 0 end
if tonumber(ahead) >= most_ahead and is_ingest_busy() then return {'ahead', 1} end

local last_receipt = redis.call('XREVRANGE', receipts, '+', '-', 'COUNT', 1)[1]
-- Numbers follow the clock, so that one which a failover has lost is not given to another event.
local first = math.max(now * 1000, tonumber(redis.call('HGET', account, 'next_number') or 0))
local logged
for index = 0, count - 1 do
  logged = append_for(provider, string.format('0-%d', first + index), ARGV[7 + index], events, senders)
end
redis.call('HSET', account, 'at', string.format('%d', now), 'second', second - cost, 'day', day - cost,
  'next_number', string.format('%d', first + count), 'mark', mark or logged, 'ahead', ahead + cost)
redis.call('HINCRBY', account, 'moved', count)
return {'stored', last_receipt and last_receipt[1] or '0-0', logged, first}
