-- The oldest messages of the first queue that has any, each with its hash. They stay on the queue.
local count, budget, cut_to = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])

for _, queue in ipairs(KEYS) do
  local messages, used = {}, 0
  for place = 1, redis.call('TYPE', queue)['ok'] == 'list' and count or 0 do
    local message = used < budget and redis.call('LINDEX', queue, -place)
    if not message then break end
    local whole = #message <= budget
    messages[place] = {redis.sha1hex(message), whole and message or string.sub(message, 1, cut_to), whole and 1 or 0}
    used = used + #message
  end
  if #messages > 0 then return {queue, messages} end
end
return false
