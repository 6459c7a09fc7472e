-- Comes before the scripts of backup and restore. Lists the keys that hold the service's data: its own, and the
-- calls of isp.submit that wait. Heartbeats and a restore's own keys are not data.
local function service_keys()
  local found, seen = {}, {['isp:workers'] = true}
  for _, match in ipairs({{'isp:*'}, {'celery*', 'TYPE', 'list'}}) do
    local cursor = '0'
    repeat
      local page = redis.call('SCAN', cursor, 'COUNT', 1000, 'MATCH', unpack(match))
      cursor = page[1]
      for _, key in ipairs(page[2]) do
        if not seen[key] and not string.find(key, '^isp:restoring:') then found[#found + 1] = key end
        seen[key] = true
      end
    until cursor == '0'
  end
  return found
end

