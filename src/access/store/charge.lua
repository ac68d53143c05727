-- Charges quotas in one atomic step, on Redis's clock. It mirrors quota/algorithm.rs.
--
-- KEYS: one for each charge. A value is "at spent carry".
-- ARGV: "commit", "peek" or "give_back"; the time of the charge to give back; then algorithm,
--       limit, burst, window and cost for each key.
-- Reply: the time, 1 if every charge fits, then the three numbers that each key held before.
--
-- Numbers are doubles. The server keeps all of them below 2^52, so sums are exact.

local BUCKET, SLIDING_WINDOW, LIFETIME = 0, 2, 3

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
local mode, now = ARGV[1], clock[1] * 1000000 + clock[2]
local reply, keys = { now, 1 }, {}
for index, name in ipairs(KEYS) do
  local key = {}
  for offset, field in ipairs({ "algorithm", "limit", "burst", "window", "cost" }) do
    key[field] = tonumber(ARGV[2 + 5 * (index - 1) + offset])
  end
  local stored = { string.match(redis.call("GET", name) or "0 0 0", "^(%d+) (%d+) (%d+)$") }
  for offset, field in ipairs({ "at", "spent", "carry" }) do
    key[field] = assert(tonumber(stored[offset]), "a quota's value is damaged")
    table.insert(reply, key[field])
  end
  advance(key, now)
  if in_use(key) + key.cost > key.burst then
    reply[2] = 0
  end
  keys[index] = key
end

for index, key in ipairs(keys) do
  if mode == "give_back" then
    give_back(key, tonumber(ARGV[2]))
    save(KEYS[index], key, now)
  elseif mode == "commit" and reply[2] == 1 then
    key.spent = key.spent + key.cost
    save(KEYS[index], key, now)
  end
end
return reply
