-- 0: the lease is lost. 1: go on. 2: publish the best schedule now.
local run = KEYS[1]
local token, lease_ms, progress = ARGV[1], tonumber(ARGV[2]), ARGV[3]

if redis.call('HGET', run, 'token') ~= token then return 0 end
redis.call('HSET', run, 'lease_until', string.format('%d', now_ms() + lease_ms), 'progress', progress)
return 1 + redis.call('HEXISTS', run, 'stop')
