-- Comes before every script. Names this server's history of writes, which is new after a restart or a promotion,
-- and says whether it continues another's, as a promoted replica's does. The name is empty where INFO is not allowed.
local function server_history()
  local ok, info = pcall(redis.call, 'INFO', 'replication')
  if not ok or type(info) ~= 'string' then return '', 0 end
  return string.match(info, 'master_replid:(%x+)') or '', string.find(info, 'second_repl_offset:%d') and 1 or 0
end

