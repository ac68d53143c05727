-- Gives the receipt KEYS[1] to the session ARGV[1], unless another has it. Reply: 1 or 0.

if redis.call("EXISTS", KEYS[1]) == 0 then
  return 0
end
local holder = redis.call("HGET", KEYS[1], "session")
if not holder then
  redis.call("HSET", KEYS[1], "session", ARGV[1])
end
return (holder or ARGV[1]) == ARGV[1] and 1 or 0
