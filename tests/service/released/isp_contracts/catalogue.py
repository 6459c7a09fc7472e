"""Every message type, and the stream that carries it."""

from isp_contracts import day_events as day
from isp_contracts.common import Data
from isp_contracts.receipts import EventAccepted, EventRejected, Receipt
from isp_contracts.results import RunCompleted, RunFailed, RunResult
from isp_contracts.standing import EntityRegistered, MarketConfigured

EVENTS_STREAM = "isp:events"
RECEIPTS_STREAM = "isp:receipts"
RESULTS_STREAM = "isp:results"
# The one field of a stream entry.
EVENT_FIELD = "event"

INPUT_TYPES: dict[str, type[Data]] = {
    "isp.market.configured": MarketConfigured,
    "isp.entity.registered": EntityRegistered,
    "isp.market_schedule.updated": day.MarketScheduleUpdated,
    "isp.energy_offer.submitted": day.EnergyOfferSubmitted,
    "isp.capacity_offer.submitted": day.CapacityOfferSubmitted,
    "isp.forecast.updated": day.ForecastUpdated,
    "isp.requirements.updated": day.RequirementsUpdated,
    "isp.corridor.updated": day.CorridorUpdated,
    "isp.availability.declared": day.AvailabilityDeclared,
    "isp.mandatory_output.declared": day.MandatoryOutputDeclared,
    "isp.fixed_schedule.declared": day.FixedScheduleDeclared,
    "isp.energy_limit.declared": day.EnergyLimitDeclared,
    "isp.status.reported": day.StatusReported,
    "isp.run.requested": day.RunRequested,
    "isp.run.stop_requested": day.StopRequested,
}
RUN_COMPLETED = "isp.run.completed"
RECEIPT_TYPES: dict[str, type[Receipt]] = {"isp.event.accepted": EventAccepted, "isp.event.rejected": EventRejected}
RESULT_TYPES: dict[str, type[RunResult]] = {RUN_COMPLETED: RunCompleted, "isp.run.failed": RunFailed}
OUTPUT_TYPES: dict[str, type[Receipt | RunResult]] = {**RECEIPT_TYPES, **RESULT_TYPES}

# Only in a log file: moves the clock and does nothing else.
CLOCK_ADVANCED = "isp.clock.advanced"

TYPE_NAMES: dict[type, str] = {kind: name for name, kind in (*INPUT_TYPES.items(), *OUTPUT_TYPES.items())}
