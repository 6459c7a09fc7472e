-- Comes before every script; store/outbox.py explains it. Its functions need these three as the first keys.
local meta, outbox, changes = KEYS[1], KEYS[2], KEYS[3]
local CHANGES_KEPT = 1024

-- Commands are a flat list of words, each command preceded by its length.
local function each_command(words, first, last, visit)
  while first <= last do
    local length = tonumber(words[first])
    visit(first + 1, first + length)
    first = first + length + 1
  end
end

-- A script is not rolled back. This fails, before any write, if someone has made a stream another type.
local function check_streams(words, first, last)
  local checked = {}
  each_command(words, first, last, function(from)
    local key = words[from + 1]
    if words[from] == 'XADD' and not checked[key] then checked[key] = redis.call('XLEN', key) end
  end)
end

-- With a stamp, an entry gets the same id on every server that releases it, so a reader's place survives a failover.
local function run_commands(words, first, last, stamp)
  each_command(words, first, last, function(from, to)
    if words[from] == 'XADD' and (stamp or words[from + 2] ~= '*') then
      local id = words[from + 2] == '*' and stamp .. '-*' or words[from + 2]
      if pcall(redis.call, 'XADD', words[from + 1], id, unpack(words, from + 3, to)) then return end
      words[from + 2] = '*'
    end
    redis.call(unpack(words, from, to))
  end)
end

local function change_name(number)
  return redis.call('HGET', changes, number % CHANGES_KEPT) or ''
end

-- Whether that change is part of this server's state. One that is too old to look up counts as such.
local function has_change(number, name)
  local latest = tonumber(redis.call('HGET', meta, 'changes') or 0)
  return number <= latest and (latest - number >= CHANGES_KEPT or change_name(number) == name)
end

-- Numbers a change, and runs its output commands now or holds them. Returns the number, and 1 if they are held.
local function add_change(name, hold, words, first, last)
  local number = redis.call('HINCRBY', meta, 'changes', 1)
  redis.call('HSET', changes, number % CHANGES_KEPT, name)
  if hold == '0' and redis.call('EXISTS', outbox) == 0 then
    run_commands(words, first, last)
    redis.call('HSET', meta, 'released', number)
    return number, 0
  end
  local stamp = string.format('%d', math.max(now_ms(), tonumber(redis.call('HGET', meta, 'stamp') or 0)))
  redis.call('HSET', meta, 'stamp', stamp)
  redis.call('RPUSH', outbox, number, stamp, last - first + 1)
  for at = first, last, 1000 do
    redis.call('RPUSH', outbox, unpack(words, at, math.min(at + 999, last)))
  end
  return number, 1
end

