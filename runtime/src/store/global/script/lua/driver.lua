-- Decides a batch, and writes the state once if it changed.

-- A key outlives its refill by this many milliseconds, so that no rounding can cut it short.
local SPARE = 1000
local LONGEST = 1.6e13

local give_back, given_at = tonumber(ARGV[7]), tonumber(ARGV[8])
local may_wait, lease = tonumber(ARGV[9]), tonumber(ARGV[10])
local FIRST_RUN = 11

local function whole(number)
  return format('%.0f', number > 0 and number or 0)
end

-- Nobody knows what an unreadable value had counted, so it is taken to have counted everything.
local damaged = value and not stored
local changed = damaged
if stored then
  meter.load(unpack(stored, 3))
elseif damaged then
  meter.exhaust()
end

if stored and give_back > 0 and since <= given_at and given_at <= stored[1] then
  changed = meter.give_back(give_back, (given_at - stamp) * 1000)
end

-- Six fields that are known last, then runs of verdicts.
local reply = { '', '', '', '', '', '' }

local function answer(verdict, at, count)
  local last = #reply
  reply[last + 1], reply[last + 2], reply[last + 3] = verdict, whole(at), whole(count)
end

local function fits(at, patience)
  return at <= 0 or (at <= patience and may_wait > 0)
end

local function take(cost, patience, count)
  while count > 0 do
    local at = meter.earliest(cost)
    if not fits(at, patience) then
      return answer('no', at, count)
    end
    meter.charge(at, cost)
    changed = true
    local more = 0
    if at > 0 then
      may_wait = may_wait - 1
    elseif count > 1 and meter.fitting then
      more = min(count - 1, meter.fitting(cost))
      if more > 0 then
        meter.charge(0, more * cost)
      end
    end
    answer('ok', at, 1 + more)
    count = count - 1 - more
  end
end

for index = FIRST_RUN, #ARGV, 4 do
  local kind, cost = ARGV[index], tonumber(ARGV[index + 1])
  local patience, count = tonumber(ARGV[index + 2]), tonumber(ARGV[index + 3])
  if kind == 'take' then
    take(cost, patience, count)
  elseif kind == 'peek' then
    local at = meter.earliest(cost)
    answer(fits(at, patience) and 'ok' or 'no', at, count)
  else
    meter.observe(cost, count)
    changed = true
    answer('ok', 0, count)
  end
end

local leased, lease_for = 0, 0
if lease > 0 and meter.lease_for then
  leased = min(lease, (meter.room()))
  if leased > 0 then
    meter.charge(0, leased)
    changed, lease_for = true, meter.lease_for()
  end
end

local refill = min(ceil(max(meter.idle_at(), 0) / 1e6 + (stamp - clock) / 1000), LONGEST)
if changed then
  redis.call('SET', KEYS[1], encode({ stamp, since, meter.save() }), 'PX', whole(refill + SPARE))
elseif stored and refill > 0 and redis.call('PTTL', KEYS[1]) < refill then
  -- The limit was cut. If the key left when the old one had refilled, a whole budget would appear.
  redis.call('PEXPIRE', KEYS[1], whole(refill + SPARE))
end

local remaining, more_at = meter.room()
reply[1], reply[2], reply[3] = whole(stamp), damaged and '1' or '0', whole(leased)
reply[4], reply[5], reply[6] = whole(lease_for), whole(remaining), whole(more_at)
return reply
