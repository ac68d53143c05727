-- Fails if the user's ACL forbids a command that a charge needs. It changes nothing.
--
-- ARGV: the name of a quota's state, and that of a receipt.

-- Redis can be asked this from version 7 on.
if not redis.acl_check_cmd then
  return 0
end

local state, receipt = ARGV[1], ARGV[2]
for _, call in ipairs({
  { "TIME" },
  { "GET", state },
  { "SET", state, "0" },
  { "EXISTS", receipt },
  { "HGET", receipt, "session" },
  { "HMGET", receipt, "session" },
  { "HSET", receipt, "session", "0" },
  { "HINCRBY", receipt, "openings", "0" },
  { "PEXPIRE", receipt, "0" },
}) do
  if not redis.acl_check_cmd(unpack(call)) then
    return redis.error_reply("NOPERM the user's ACL must allow " .. call[1] .. " on the keys tandem:*")
  end
end
return 0
