-- Runs a list of writes and adds their outputs, unless another commit came since their state was read,
-- or it was read from another server.
local repeats = KEYS[4]
local after, history, name, is_change, hold = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local last_write = 6 + tonumber(ARGV[6])

if (redis.call('HGET', meta, 'commit') or '') ~= after or server_history() ~= history then return false end
-- The further keys are plans that this commit may change, and the last arguments their revisions as they were read.
local last_output = #ARGV - (#KEYS - 4)
for at = 5, #KEYS do
  if (redis.call('HGET', KEYS[at], 'claimed') or '0') ~= ARGV[last_output + at - 4] then return false end
end
check_streams(ARGV, 7, last_output)
for at = 5, #KEYS do redis.call('HINCRBY', KEYS[at], 'claimed', 1) end
-- A client learns from this stream's existence that repeats are recorded.
if redis.call('EXISTS', repeats) == 0 then redis.call('XADD', repeats, 'MAXLEN', 0, '0-1', 'id', '') end
run_commands(ARGV, 7, last_write)
if is_change == '0' then return {0, 0} end
return {add_change(name, hold, ARGV, last_write + 1, last_output)}
