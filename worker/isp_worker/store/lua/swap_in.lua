-- Puts the restored keys in the place of the server's. Unless told to replace, it refuses if any event has arrived.
local replace, prefix = ARGV[1], ARGV[2]

local present = service_keys()
for _, key in ipairs(replace == '1' and {} or present) do
  if key == 'isp:events' or string.find(key, '^celery') then return 0 end
  if string.find(key, '^isp:inbox:') and redis.call('XLEN', key) > 0 then return 0 end
end
for at = 3, #ARGV do
  if redis.call('EXISTS', prefix .. ARGV[at]) == 0 then return redis.error_reply('another restore is under way') end
end
-- The server's own tokens stay, or a restore would bring back one that has been revoked.
local kept = redis.call('EXISTS', 'isp:tokens') == 1 and 'isp:tokens'
for _, key in ipairs(present) do
  if key ~= kept then redis.call('UNLINK', key) end
end
for at = 3, #ARGV do
  if ARGV[at] ~= kept then redis.call('RENAME', prefix .. ARGV[at], ARGV[at]) end
end
return 1
