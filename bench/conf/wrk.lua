-- Sends the cookies of a file in turn, and counts every answer that is not a
-- 200 of the right length; wrk alone would let a redirect pass.
--
-- Arguments: the file, the width of its entries, the length of a right answer.
-- The file stays one string, so its size costs the garbage collector nothing.

local threads = {}
local head, cookies, width, length
local at = 1

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  cookies = assert(io.open(args[1], "rb")):read("*a")
  width, length = tonumber(args[2]), tonumber(args[3])
  head = "GET " .. wrk.path .. " HTTP/1.1\r\nHost: " .. wrk.host .. ":" .. wrk.port .. "\r\n"
  for name, value in pairs(wrk.headers) do
    if name ~= "Host" then head = head .. name .. ": " .. value .. "\r\n" end
  end
  wrong, last_wrong = 0, 0
end

function request()
  if at > #cookies then at = 1 end
  at = at + width
  return head .. "Cookie: " .. cookies:sub(at - width, at - 1) .. "\r\n\r\n"
end

function response(status, _, body)
  if status ~= 200 or #body ~= length then
    wrong, last_wrong = wrong + 1, status
  end
end

function done(summary, latency)
  local e, thread = summary.errors, threads[1]
  io.write(string.format("result %d %d %d %d %d %d %d\n",
    summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
    thread:get("wrong"), thread:get("last_wrong"), e.connect + e.read + e.write + e.timeout))
end
