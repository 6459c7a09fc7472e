-- Comes before every script: all times are the server's, so the workers' clocks do not matter.
local function now_ms()
  local time = redis.call('TIME')
  return tonumber(time[1]) * 1000 + math.floor(tonumber(time[2]) / 1000)
end

