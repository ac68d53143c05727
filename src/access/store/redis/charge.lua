-- Charges quotas in one atomic step, on Redis's clock. It mirrors quota/algorithm.rs and ticket.rs.
--
-- KEYS: one for each charge, whose value is "at spent carry"; then the guard, if there is one.
-- ARGV: "peek", "commit", "reopen" (commit only what is paid) or "give_back"; the guard's kind; its
--       lifetime in milliseconds; its detail; then algorithm, limit, burst, window and cost for
--       each key.
-- Reply: the time; 0 if payment is due, 1 if paid and 2 if used; 1 if every charge fits; then the
--        three numbers that each key held before.
--
-- A "receipt" is a hash of "openings" and "session", and its detail is the most openings.
-- A "marker" is a hash of "at" and of each call that relies on the charge, and its detail is this
-- call. The last of them to give back undoes the charge.
--
-- Numbers are doubles. The server keeps all of them below 2^52, so sums are exact.

local BUCKET, SLIDING_WINDOW, LIFETIME = 0, 2, 3
local DUE, PAID, USED = 0, 1, 2

local function divide(a, divisor)
  local remainder = math.fmod(a, divisor)
  return (a - remainder) / divisor, remainder
end

-- (a * b + c) / divisor and the remainder, where c < divisor. The product may be too large for a
-- double, and is then built bit by bit. A quotient past 2^53 is inexact, but above every limit.
local function scale(a, b, c, divisor)
  if a * b + c < 2 ^ 53 then
    return divide(a * b + c, divisor)
  end
  local whole, part = divide(a, divisor)
  local quotient, remainder = 0, 0
  local function add(more_quotient, more_remainder)
    quotient, remainder = quotient + more_quotient, remainder + more_remainder
    if remainder >= divisor then
      quotient, remainder = quotient + 1, remainder - divisor
    end
  end
  for bit = 52, 0, -1 do
    add(quotient, remainder)
    if b >= 2 ^ bit then
      b = b - 2 ^ bit
      add(whole, part)
    end
  end
  add(0, c)
  return quotient, remainder
end

local function windows_between(key, earlier, later)
  return divide(later, key.window) - divide(earlier, key.window)
end

local function rest_of_window(key)
  return key.window - math.fmod(key.at, key.window)
end

local function advance(key, now)
  local at = math.max(now, key.at)
  if key.algorithm == BUCKET then
    local drained, carry = scale(at - key.at, key.limit, math.min(key.carry, key.window - 1), key.window)
    key.carry = drained < key.spent and carry or 0
    key.spent = math.max(key.spent - drained, 0)
  elseif key.algorithm ~= LIFETIME then
    local windows = windows_between(key, key.at, at)
    if windows > 0 then
      key.carry = windows == 1 and key.algorithm == SLIDING_WINDOW and key.spent or 0
      key.spent = 0
    end
  end
  key.at = at
end

local function in_use(key)
  if key.algorithm == SLIDING_WINDOW then
    return key.spent + scale(key.carry, rest_of_window(key), key.window - 1, key.window)
  end
  return key.spent
end

local function give_back(key, taken_at)
  if key.algorithm == BUCKET then
    local drained, fraction = scale(math.max(key.at - taken_at, 0), key.limit, 0, key.window)
    if drained < key.cost then
      local borrow = drained > 0 and key.carry < fraction and 1 or 0
      key.spent = math.max(key.spent + borrow - (key.cost - drained), 0)
      key.carry = key.spent > 0 and math.max(key.carry + borrow * key.window - fraction, 0) or 0
    end
  elseif key.algorithm == LIFETIME or windows_between(key, taken_at, key.at) == 0 then
    key.spent = math.max(key.spent - key.cost, 0)
  end
end

-- The value and its expiry are set by one command, so no key is ever left without one.
local function save(name, key, now)
  local value = string.format("%.0f %.0f %.0f", key.at, key.spent, key.carry)
  if key.algorithm == LIFETIME then
    return redis.call("SET", name, value)
  end
  local lapse = rest_of_window(key) + (key.algorithm == SLIDING_WINDOW and key.window or 0)
  if key.algorithm == BUCKET then
    lapse = key.spent * key.window / key.limit
  end
  local milliseconds = math.min((lapse + key.at - now) / 1000 + 1000, 2 ^ 52)
  return redis.call("SET", name, value, "PX", string.format("%.0f", milliseconds))
end

local clock = redis.call("TIME")
local now = clock[1] * 1000000 + clock[2]
local mode, guard_kind, lifetime, detail = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local count = (#ARGV - 4) / 5
local guard = KEYS[count + 1]

local payment = DUE
if guard_kind == "receipt" then
  local openings, session = unpack(redis.call("HMGET", guard, "openings", "session"))
  if openings then
    payment = (session or tonumber(openings) >= tonumber(detail)) and USED or PAID
  end
elseif guard_kind == "marker" and redis.call("EXISTS", guard) == 1 then
  payment = PAID
end

local reply, keys, all_fit = { now, payment, 1 }, {}, true
for index = 1, count do
  local key = {}
  for offset, field in ipairs({ "algorithm", "limit", "burst", "window", "cost" }) do
    key[field] = tonumber(ARGV[4 + 5 * (index - 1) + offset])
  end
  local stored = { string.match(redis.call("GET", KEYS[index]) or "0 0 0", "^(%d+) (%d+) (%d+)$") }
  for offset, field in ipairs({ "at", "spent", "carry" }) do
    key[field] = assert(tonumber(stored[offset]), "a quota's value is damaged")
    table.insert(reply, key[field])
  end
  advance(key, now)
  all_fit = all_fit and in_use(key) + key.cost <= key.burst
  keys[index] = key
end
reply[3] = all_fit and 1 or 0

local pays = mode == "commit" and payment == DUE and all_fit
if pays then
  for index, key in ipairs(keys) do
    key.spent = key.spent + key.cost
    save(KEYS[index], key, now)
  end
end

local opens = pays or (payment == PAID and (mode == "commit" or mode == "reopen"))
if opens and guard_kind == "receipt" then
  redis.call("HINCRBY", guard, "openings", 1)
  redis.call("PEXPIRE", guard, lifetime)
elseif opens and guard_kind == "marker" then
  redis.call("HSET", guard, detail, 1)
  if pays then
    redis.call("HSET", guard, "at", string.format("%.0f", now))
    redis.call("PEXPIRE", guard, lifetime)
  end
elseif mode == "give_back" and redis.call("HDEL", guard, detail) == 1 and redis.call("HLEN", guard) == 1 then
  give_back(keys[1], tonumber(redis.call("HGET", guard, "at")))
  save(KEYS[1], keys[1], now)
  redis.call("DEL", guard)
end
return reply
