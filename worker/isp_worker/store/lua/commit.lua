-- Runs a list of writes, each preceded by its length, unless another commit came since their state was read.
local meta, receipts = KEYS[1], KEYS[2]

if (redis.call('HGET', meta, 'commit') or '') ~= ARGV[1] then return 0 end
-- A script is not rolled back. This fails before any write if someone has made the stream another type.
redis.call('XLEN', receipts)
local at = 2
while at <= #ARGV do
  local length = tonumber(ARGV[at])
  redis.call(unpack(ARGV, at + 1, at + length))
  at = at + length + 1
end
return 1
