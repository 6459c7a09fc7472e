#!/bin/sh
# Sends a load forecast with redis-cli alone, and prints its receipt.
# Usage: producer.sh [redis-cli options], such as -u "$ISP_REDIS_URL" or -s /path/to/socket
set -eu

event='{"specversion": "1.0", "id": "load-'"$(date +%s)-$$"'", "source": "forecaster", "type": "isp.forecast.updated",
        "data": {"day": "2024-01-14", "kind": "load", "forecast_mw": 5200}}'

# Note where the receipts end before sending, so that ours cannot be missed.
after=$(redis-cli "$@" --raw XREVRANGE isp:receipts + - COUNT 1 | head -n 1)
position=$(redis-cli "$@" --raw XADD isp:events '*' event "$event")

# A reply is four lines: the stream, the entry's id, the field and the receipt.
while reply=$(redis-cli "$@" --raw XREAD COUNT 1 BLOCK 30000 STREAMS isp:receipts "${after:-0}") && [ -n "$reply" ]; do
    after=$(printf '%s\n' "$reply" | sed -n 2p)
    if printf '%s\n' "$reply" | grep -F "\"position\":\"$position\""; then
        exit 0
    fi
done
echo "No receipt. Is a worker running?" >&2
exit 2
