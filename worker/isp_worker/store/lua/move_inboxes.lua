-- Moves the next entries of each provider's inbox to the log, and notes who sent them; providers/inboxes.py explains it.
-- Returns how many entries it appended to the log.
local providers, events, senders = KEYS[1], KEYS[2], KEYS[3]
local limit, inspect = cjson.decode(ARGV[1]), ARGV[2] == '1'
local now, appended = now_ms(), 0

-- XINFO copies the first and the last entry, so this is only asked of an empty stream.
local function last_id(inbox)
  local info = redis.call('XINFO', 'STREAM', inbox)
  for i = 1, #info, 2 do
    if info[i] == 'last-generated-id' then return info[i + 1] end
  end
end

-- An id chosen in the future pushes all later ones there, and the highest id closes the stream.
local function reopen(inbox)
  if redis.call('EXISTS', inbox) == 1 and tonumber(string.match(last_id(inbox), '^%d+')) > now + 1000 then
    redis.call('DEL', inbox)
  end
end

local function refuse_all(provider, inbox, account, cause)
  -- If the log takes no entry, this fails before any is dropped.
  local logged = redis.call('XADD', events, '*', 'event', '', 'provider', provider)
  local count = redis.call('XTRIM', inbox, 'MAXLEN', 0)
  redis.call('HSET', senders, logged, table.concat({provider, last_id(inbox), cause, count}, ' '))
  count_refusal(account, count, now)
  redis.call('HSET', account, 'refused_at', string.format('%d', now))
  appended = appended + 1
end

-- While its last turn is not yet handled, a provider gets no burst, which would stand before the others in the log.
local function is_ahead_of_ingest(account)
  local at, spent, logged = unpack(redis.call('HMGET', account, 'at', 'spent', 'logged'))
  return logged and math.abs(now - at) < 1000 * spent / limit.per_second and redis.call('HEXISTS', senders, logged) == 1
end

local function take_turn(provider, inbox, account, waiting)
  local second, day = balances(account, limit.per_second, limit.per_day, now)
  if day <= 0 then
    -- At most once a second, or the refusals would fill the server in the events' place.
    local refused_at = tonumber(redis.call('HGET', account, 'refused_at') or 0)
    if math.abs(now - refused_at) >= 1000 then refuse_all(provider, inbox, account, 'day') end
    return
  end
  if is_ahead_of_ingest(account) then return end
  local spent, moved, logged = 0, 0, nil
  while moved < waiting and spent < math.min(second, day, limit.per_turn) do
    local position, fields = unpack(redis.call('XRANGE', inbox, '-', '+', 'COUNT', 1)[1])
    local event, size = '', 0
    for i = 1, #fields, 2 do
      if fields[i] == 'event' then event = fields[i + 1] end
      -- A field takes time to read even if it is empty, and every entry has one.
      size = size + math.max(#fields[i] + #fields[i + 1], 16)
    end
    if #event >= limit.cut_to then count_refusal(account, 1, now) end
    if #event > limit.whole_bytes then event, size = string.sub(event, 1, limit.cut_to), limit.cut_to end
    logged, appended = append_for(provider, position, event, events, senders), appended + 1
    redis.call('XTRIM', inbox, 'MAXLEN', waiting - moved - 1)
    moved, spent = moved + 1, spent + math.ceil(math.min(size, limit.whole_bytes) / limit.counted_bytes)
  end
  if moved > 0 then
    redis.call('HSET', account, 'at', string.format('%d', now), 'second', second - spent, 'day', day - spent)
    redis.call('HSET', account, 'spent', spent, 'logged', logged)
    redis.call('HINCRBY', account, 'moved', moved)
  end
end

for _, provider in ipairs(redis.call('SMEMBERS', providers)) do
  local inbox, account = 'isp:inbox:' .. provider, 'isp:provider:' .. provider
  -- A key of another type gives an error, which must not hold up the other inboxes.
  local waiting = redis.pcall('XLEN', inbox)
  if waiting == 0 then
    if inspect then reopen(inbox) end
  elseif type(waiting) == 'number' then
    if waiting > limit.backlog_entries or redis.call('MEMORY', 'USAGE', inbox, 'SAMPLES', 0) > limit.backlog_bytes then
      refuse_all(provider, inbox, account, 'backlog')
    else
      take_turn(provider, inbox, account, waiting)
    end
    if redis.call('XLEN', inbox) == 0 then reopen(inbox) end
  end
end
return appended
