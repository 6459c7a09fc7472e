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
for _, key in ipairs(present) do redis.call('UNLINK', key) end
for at = 3, #ARGV do redis.call('RENAME', prefix .. ARGV[at], ARGV[at]) end
return 1
