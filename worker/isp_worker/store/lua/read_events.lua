-- The entries that follow the last commit, with the time and all that ingest checks of the server.
-- Sizes are capped here, so that no entry can exhaust a worker's memory.
local cursor_key, events = KEYS[4], KEYS[5]
local count, budget, cut_to, inspect = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4]

-- Format 1 has only the public cursor.
local start = redis.call('HGET', meta, 'position') or redis.call('GET', cursor_key) or '0-0'
local cursor, entries, drained, used = start, {}, 0, 0
while used < budget do
  local entry = cursor ~= '18446744073709551615-18446744073709551615'
    and redis.call('XRANGE', events, '(' .. cursor, '+', 'COUNT', 1)[1]
  if not entry then
    drained = 1
    break
  end
  if #entries >= 2 * count then break end
  local event, fields = '', entry[2]
  for i = 1, #fields, 2 do
    if fields[i] == 'event' then event = fields[i + 1] else used = used + #fields[i + 1] end
  end
  if #event > budget then event = string.sub(event, 1, cut_to) end
  cursor, used = entry[1], used + #event
  entries[#entries + 1] = cursor
  entries[#entries + 1] = event
end

-- XINFO copies the first and the last entry, which may be huge, so an idle worker asks for it seldom.
local stream, length = false, redis.call('XLEN', events)
if #entries > 0 or length == 0 or inspect == '1' then
  stream = {0, length, ''}
  local info = redis.call('EXISTS', events) == 1 and redis.call('XINFO', 'STREAM', events) or {}
  for i = 1, #info, 2 do
    if info[i] == 'entries-added' then stream[1] = info[i + 1] end
    if info[i] == 'first-entry' and info[i + 1] then stream[3] = info[i + 1][1] end
  end
end

-- The further arguments are changes that the worker has seen, each a number and a name.
local missing = {}
for at = 5, #ARGV, 2 do
  if not has_change(tonumber(ARGV[at]), ARGV[at + 1]) then missing[#missing + 1] = ARGV[at + 1] end
end
local released = tonumber(redis.call('HGET', meta, 'released') or 0)
local server = {{server_history()}, {released, change_name(released)}, redis.call('EXISTS', outbox), missing}
return {redis.call('HGETALL', meta), now_ms(), start, drained, entries, stream, server}
