-- Comes before the scripts that append a provider's events to the log, which share its rates.

-- Two token buckets. An entry is taken while both are above zero, and is paid for afterwards.
local function balances(account, per_second, per_day, now)
  local at, second, day = unpack(redis.call('HMGET', account, 'at', 'second', 'day'))
  if not at then return per_second, per_day end
  local passed_s = math.max(now - tonumber(at), 0) / 1000
  return math.min(tonumber(second) + passed_s * per_second, per_second),
    math.min(tonumber(day) + passed_s * per_day / 86400, per_day)
end

local function count_refusal(account, entries, now)
  redis.call('HINCRBY', account, 'refused', entries)
  redis.call('HSET', account, 'last_refused', string.format('%d', now))
end

local function append_for(provider, position, event, events, senders)
  -- These two fields are for whoever reads the log. Workers believe only the note.
  local logged = redis.call('XADD', events, '*', 'event', event, 'provider', provider, 'position', position)
  redis.call('HSET', senders, logged, provider .. ' ' .. position)
  return logged
end

