-- Runs the held output commands of a change and of all before it, in order.
-- A server that has that change has the same ones before it, so this is safe on any server, and from any worker.
local confirmed, name = tonumber(ARGV[1]), ARGV[2]

if not has_change(confirmed, name) then return 0 end
while true do
  local number, stamp, length = unpack(redis.call('LRANGE', outbox, 0, 2))
  if not number or tonumber(number) > confirmed then return 1 end
  local words = redis.call('LRANGE', outbox, 3, 2 + length)
  check_streams(words, 1, #words)
  redis.call('LTRIM', outbox, 3 + length, -1)
  run_commands(words, 1, #words, stamp)
  redis.call('HSET', meta, 'released', number)
end
