-- Makes wrk, on one thread, an open loop: requests arrive at random at a set rate, whatever became
-- of the earlier ones, for as long as a connection is free. Once all are answered it prints the
-- seconds to the last request and to the last answer, then each admitted request's milliseconds.

local ffi = require("ffi")
ffi.cdef [[
  struct timespec { long seconds; long nanos; };
  int timespec_get(struct timespec *, int);
]]
local TIME_UTC = 1
local SECONDS_TO_CONNECT = 0.5
local NEVER = 3600 * 1000

local time = ffi.new("struct timespec")
local function now()
  ffi.C.timespec_get(time, TIME_UTC)
  return tonumber(time.seconds) + tonumber(time.nanos) / 1e9
end

local rate, unscheduled, unanswered, start, arrival, last_sent
local latencies = {}

function init(args)
  rate, unscheduled, unanswered = tonumber(args[1]), tonumber(args[2]), tonumber(args[2])
  math.randomseed(tonumber(args[3]))
  start = now() + SECONDS_TO_CONNECT
  arrival = start
end

-- A connection that is free takes the next arrival, and waits for it.
function delay()
  if unscheduled == 0 then return NEVER end
  unscheduled = unscheduled - 1
  arrival = arrival - math.log(1 - math.random()) / rate
  return math.max(0, (arrival - now()) * 1000)
end

-- wrk does not say which request a response is for, so the handler echoes the time.
function request()
  last_sent = now()
  return wrk.format(nil, string.format("/work/%.6f", last_sent))
end

function response(status, _, body)
  assert(status == 200 or status == 429, "the service answered " .. status)
  if status == 200 then table.insert(latencies, (now() - tonumber(body)) * 1000) end
  unanswered = unanswered - 1
  if unanswered == 0 then
    print(("Figures: %f %f %s"):format(last_sent - start, now() - start, table.concat(latencies, " ")))
    os.exit(0)
  end
end
