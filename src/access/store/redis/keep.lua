-- Keeps KEYS[1] for at least ARGV[1] milliseconds, if it has an expiry at all.

local left = redis.call("PTTL", KEYS[1])
if left >= 0 and left < tonumber(ARGV[1]) then
  redis.call("PEXPIRE", KEYS[1], ARGV[1])
end
