-- Sends the script's arguments in rotation, each as one write, and prints the totals as JSON.
local batches
local index = 0

function init(args)
  batches = args
end

function request()
  index = index % #batches + 1
  return batches[index]
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"requests":%d,"micros":%d,"p99Micros":%d,"errors":{"connect":%d,"read":%d,"write":%d,"status":%d,"timeout":%d}}',
    summary.requests, summary.duration, latency:percentile(99),
    errors.connect, errors.read, errors.write, errors.status, errors.timeout))
end
