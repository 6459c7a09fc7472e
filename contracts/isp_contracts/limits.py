"""States the limits of an event. Each is well above what a real market sends."""

import datetime as dt

# Size, nesting and counts: past these an event is `too_large`.
MAX_EVENT_BYTES = 1024 * 1024
MAX_NESTING = 32
MAX_ATTRIBUTE_LENGTH = 1024
MAX_NAME_LENGTH = 200
MAX_REASON_LENGTH = 2000
MAX_SERIES_VALUES = 1000
MAX_BLOCKS = 200
MAX_BIDS = 4000
# The periods of all of a document's points, added up. Each may become a step while other events wait.
MAX_BID_PERIODS = 50_000
MAX_ZONES = 50
MAX_GATES = 100
MAX_MODES = 20
MAX_TRANSITIONS = 400
MAX_START_TYPES = 20
MAX_PROFILE_STEPS = 100
MAX_ENTITIES = 10_000
MAX_ENERGY_LIMITS_PER_DAY = 10_000
MAX_CONSTRAINTS_PER_DAY = 1000
MAX_TERMS = 1000
# Of one sender, on one date.
MAX_OUTAGES = 1000
MAX_BID_DOCUMENTS = 1000

# A rejected bid document's receipt names at most this many of its bids.
MAX_BID_FAULTS = 200

# The market's own rule, so an eleventh step is `invalid`.
MAX_STEPS = 10

# Magnitudes: past these an event is `invalid`. They keep a run's model within what a solver handles reliably.
MAX_MW = 1_000_000
MAX_MWH = 1_000_000_000
MAX_PRICE = 1_000_000
MAX_COST_EUR = 1_000_000_000
MAX_COEFFICIENT = 1_000_000
MAX_CONSTRAINT_LIMIT = 1_000_000_000
MIN_EFFICIENCY = 0.0001
MAX_MINUTES = 1_000_000_000
MAX_MOVE_MINUTES = 7 * 24 * 60
MAX_ACTIVATIONS = 1_000_000
MAX_DAY_OFFSET = 31
MAX_TIME_LIMIT_S = 86_400
FIRST_DAY = dt.date(1990, 1, 1)
LAST_DAY = dt.date(2199, 12, 31)
