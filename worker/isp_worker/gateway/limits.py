"""States the gateway's own limits. docs/providers.md lists them with those that all of a provider's events have."""

from isp_contracts.limits import MAX_EVENT_BYTES
from isp_contracts.providers import MAX_PER_SECOND

MAX_BODY_BYTES = 4 * MAX_EVENT_BYTES
MAX_BATCH_EVENTS = MAX_PER_SECOND
# While workers are handling events, a provider with so many waiting gets no more stored.
MAX_UNHANDLED_EVENTS = 100
# How long a client may take to send a body. For its headers, or to read an answer, it has `CLIENT_TIMEOUT_S`.
BODY_TIMEOUT_S = 15.0
CLIENT_TIMEOUT_S = 30.0

# For each provider at one gateway. It is above the rate of events, since refused requests count too.
REQUESTS_PER_SECOND = 2 * MAX_PER_SECOND
# The part of a core that a provider's answers may take, and the seconds of that which it can save up.
CPU_SHARE, CPU_BURST_S = 0.25, 2.0
MAX_OPEN_REQUESTS = 32
MAX_UPDATE_STREAMS = 4

# For all providers together, below the 1,024 open files that a process usually gets.
MAX_CONNECTIONS = 800
MAX_ALL_OPEN_REQUESTS = 700

# How long a request waits for its receipts, unless it prefers otherwise.
RECEIPT_WAIT_S = 5
MAX_RECEIPT_WAIT_S = 30
