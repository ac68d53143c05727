-- The results that wait. ARGV[1] names one of `actions`, and the rest are its arguments.
--
-- An id and a queue's name are hex, and a time is milliseconds. A result's ticket is
-- "QUEUE:DUE:ID", so that tickets sort by queue and then by time.

local SCHEDULE, ORDER, STATES, RECORDS, COUNTS = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5]
local HASTENED_AT_ONCE = 1000

local clock = redis.call("TIME")
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function stamp(queue, time)
  return string.format("%s:%015.0f", queue, time)
end

local function id_of(ticket)
  return ticket:sub(-32)
end

local function state_of(id)
  local queue, due, attempts = (redis.call("HGET", STATES, id) or ""):match("^(%x*):(%d+):(%d+)$")
  return queue, tonumber(due), tonumber(attempts)
end

local function schedule(id, queue, due, attempts)
  redis.call("ZADD", SCHEDULE, 0, stamp(queue, due) .. ":" .. id)
  redis.call("HSET", STATES, id, stamp(queue, due) .. ":" .. attempts)
end

-- A full Redis lets a script write once it has deleted, so results can still leave one.
local function unschedule(id)
  local queue, due, attempts = state_of(id)
  if queue then
    redis.call("ZREM", SCHEDULE, stamp(queue, due) .. ":" .. id)
  end
  return queue, attempts
end

local function reschedule(id, wait)
  local queue, attempts = unschedule(id)
  if queue then
    schedule(id, queue, now + wait, attempts)
  end
  return queue and 1 or 0
end

-- A Redis that evicts can lose any one of the keys. That must not hold up the results that follow.
local function show(id)
  local queue, due, attempts = state_of(id)
  return { id, queue or "", attempts or 0, math.max((due or now) - now, 0), redis.call("HGET", RECORDS, id) or "" }
end

local function due_in(queue, count)
  return redis.call("ZRANGEBYLEX", SCHEDULE, "[" .. queue .. ":", "(" .. stamp(queue, now + 1), "LIMIT", 0, count)
end

local actions = {}

function actions.put(id, queue, record, wait)
  if redis.call("HSETNX", RECORDS, id, record) == 1 then
    schedule(id, queue, now + wait, 0)
    redis.call("ZADD", ORDER, 0, id)
    redis.call("HINCRBY", COUNTS, queue, 1)
  end
  return 1
end

function actions.lease(queue, count, time)
  local leased = {}
  for index, ticket in ipairs(due_in(queue, count)) do
    local id = id_of(ticket)
    local _, _, attempts = state_of(id)
    redis.call("ZREM", SCHEDULE, ticket)
    schedule(id, queue, now + time, (attempts or 0) + 1)
    leased[index] = show(id)
  end
  return leased
end

actions.reschedule = reschedule

function actions.hasten(wait)
  local left = HASTENED_AT_ONCE
  for _, queue in ipairs(redis.call("HKEYS", COUNTS)) do
    local from, to = "[" .. stamp(queue, now + wait + 1), "(" .. queue .. ";"
    for _, ticket in ipairs(redis.call("ZRANGEBYLEX", SCHEDULE, from, to, "LIMIT", 0, left)) do
      left = left - reschedule(id_of(ticket), wait)
    end
  end
  return left == 0 and 1 or 0
end

function actions.remove(id)
  local queue = unschedule(id)
  if not queue then
    return 0
  end
  redis.call("ZREM", ORDER, id)
  redis.call("HDEL", STATES, id)
  redis.call("HDEL", RECORDS, id)
  if redis.call("HINCRBY", COUNTS, queue, -1) <= 0 then
    redis.call("HDEL", COUNTS, queue)
  end
  return 1
end

function actions.list(after, count)
  local listed = {}
  for index, id in ipairs(redis.call("ZRANGEBYLEX", ORDER, "(" .. after, "+", "LIMIT", 0, count)) do
    listed[index] = show(id)
  end
  return listed
end

function actions.backlog()
  local queues, counts = {}, redis.call("HGETALL", COUNTS)
  for index = 1, #counts, 2 do
    table.insert(queues, { counts[index], tonumber(counts[index + 1]), #due_in(counts[index], 1) })
  end
  return { queues, redis.call("ZRANGE", ORDER, 0, 0) }
end

return actions[ARGV[1]](unpack(ARGV, 2))
