-- Every key as it is at this moment. Of what is large and only grows, it gives the extent, to be read afterwards.
local WHOLE = {
  string = function(key) return {redis.call('GET', key)} end,
  hash = function(key) return redis.call('HGETALL', key) end,
  list = function(key) return redis.call('LRANGE', key, 0, -1) end,
  set = function(key) return redis.call('SMEMBERS', key) end,
  zset = function(key) return redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') end,
}

local function fields(reply)
  local named = {}
  for i = 1, #reply, 2 do named[reply[i]] = reply[i + 1] end
  return named
end

local function stream_extent(key)
  local info, groups = fields(redis.call('XINFO', 'STREAM', key)), {}
  for i, reply in ipairs(redis.call('XINFO', 'GROUPS', key)) do
    local group = fields(reply)
    groups[i] = {group['name'], group['last-delivered-id'], redis.call('XPENDING', key, group['name'])[2] or ''}
  end
  return {info['last-generated-id'], info['entries-added'], groups}
end

local snapshot = {}
for i, key in ipairs(service_keys()) do
  local kind = redis.call('TYPE', key)['ok']
  if kind == 'stream' and string.find(key, '^isp:inbox:') then
    -- Its entries leave for the log, so they cannot be read afterwards.
    snapshot[i] = {key, 'inbox', redis.call('XRANGE', key, '-', '+')}
  elseif kind == 'stream' then
    snapshot[i] = {key, kind, stream_extent(key)}
  elseif string.find(key, '^isp:journal:') then
    snapshot[i] = {key, 'journal', redis.call('LLEN', key)}
  elseif string.find(key, '^isp:run:') and redis.call('HGET', key, 'state') == 'done' then
    -- Its fields no longer change, but an approval or a discard adds one.
    snapshot[i] = {key, 'finished run', redis.call('HKEYS', key)}
  else
    snapshot[i] = {key, kind, WHOLE[kind](key)}
  end
end
return snapshot
