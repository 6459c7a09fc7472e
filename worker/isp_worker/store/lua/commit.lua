-- Runs a list of writes and adds their outputs, unless another commit came since their state was read,
-- or it was read from another server.
local repeats = KEYS[4]
local after, history, name, is_change, hold = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local last_write = 6 + tonumber(ARGV[6])

if (redis.call('HGET', meta, 'commit') or '') ~= after or server_history() ~= history then return false end
-- The further keys are runs that this commit cancels. A result that came in the meantime stands.
for at = 5, #KEYS do
  local state = redis.call('HGET', KEYS[at], 'state')
  if state ~= 'waiting' and state ~= 'leased' then return false end
end
check_streams(ARGV, 7, #ARGV)
-- A client learns from this stream's existence that repeats are recorded.
if redis.call('EXISTS', repeats) == 0 then redis.call('XADD', repeats, 'MAXLEN', 0, '0-1', 'id', '') end
run_commands(ARGV, 7, last_write)
if is_change == '0' then return {0, 0} end
return {add_change(name, hold, ARGV, last_write + 1, #ARGV)}
