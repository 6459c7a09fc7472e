-- The entries after the cursor, with the time and the commit that they follow.
-- Sizes are capped here, so that no entry can exhaust a worker's memory.
local meta, cursor_key, events = KEYS[1], KEYS[2], KEYS[3]
local count, budget, cut_to = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])

local cursor = redis.call('GET', cursor_key) or '0-0'
local entries, drained, used = {}, 0, 0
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
    if fields[i] == 'event' then event = fields[i + 1] end
  end
  if #event > budget then event = string.sub(event, 1, cut_to) end
  cursor, used = entry[1], used + #event
  entries[#entries + 1] = cursor
  entries[#entries + 1] = event
end
return {redis.call('HMGET', meta, 'format', 'commit', 'writer', 'sequence'), now_ms(), drained, entries}
