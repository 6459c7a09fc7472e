-- Takes messages off a queue and appends their events, for as long as the queue's oldest is the one expected.
local queue, events = KEYS[1], KEYS[2]

local moved = 0
for at = 1, #ARGV, 3 do
  local hash, has_event, event = ARGV[at], ARGV[at + 1], ARGV[at + 2]
  local oldest = redis.call('LINDEX', queue, -1)
  if not oldest or redis.sha1hex(oldest) ~= hash then break end
  if has_event == '1' then redis.call('XADD', events, '*', 'event', event) end
  redis.call('RPOP', queue)
  moved = moved + 1
end
return moved
