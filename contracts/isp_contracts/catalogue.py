"""Lists every message type, and the stream that carries it."""

from isp_contracts import day_events as day
from isp_contracts.bids import BidsSubmitted
from isp_contracts.common import Data
from isp_contracts.losses import LossAcknowledged
from isp_contracts.plans import PlanUpdated
from isp_contracts.receipts import EventAccepted, EventRejected, EventRepeated, Notice, Receipt
from isp_contracts.results import RunCancelled, RunCompleted, RunEnd, RunFailed
from isp_contracts.standing import EntityDeregistered, EntityRegistered, MarketConfigured

EVENTS_STREAM = "isp:events"
RECEIPTS_STREAM = "isp:receipts"
RESULTS_STREAM = "isp:results"
PLANS_STREAM = "isp:plans"
# For each repeat, an entry with its position as the id, and the fields `source` and `id`.
REPEATS_STREAM = "isp:repeats"
CURSOR_KEY = "isp:cursor"
# The one field of a stream entry.
EVENT_FIELD = "event"

INPUT_TYPES: dict[str, type[Data]] = {
    "isp.market.configured": MarketConfigured,
    "isp.entity.registered": EntityRegistered,
    "isp.entity.deregistered": EntityDeregistered,
    "isp.market_schedule.updated": day.MarketScheduleUpdated,
    "isp.energy_offer.submitted": day.EnergyOfferSubmitted,
    "isp.capacity_offer.submitted": day.CapacityOfferSubmitted,
    "isp.bids.submitted": BidsSubmitted,
    "isp.forecast.updated": day.ForecastUpdated,
    "isp.requirements.updated": day.RequirementsUpdated,
    "isp.corridor.updated": day.CorridorUpdated,
    "isp.availability.declared": day.AvailabilityDeclared,
    "isp.outage.declared": day.OutageDeclared,
    "isp.mandatory_output.declared": day.MandatoryOutputDeclared,
    "isp.fixed_schedule.declared": day.FixedScheduleDeclared,
    "isp.energy_limit.declared": day.EnergyLimitDeclared,
    "isp.stored_energy_limit.declared": day.StoredEnergyLimitDeclared,
    "isp.constraint.declared": day.ConstraintDeclared,
    "isp.status.reported": day.StatusReported,
    "isp.run.requested": day.RunRequested,
    "isp.run.stop_requested": day.StopRequested,
    "isp.run.approved": day.RunApproved,
    "isp.run.discarded": day.RunDiscarded,
    "isp.event.withdrawn": day.EventWithdrawn,
    "isp.offers.reopened": day.OffersReopened,
    "isp.loss.acknowledged": LossAcknowledged,
}
PROVIDER_INPUT_TYPES: dict[str, type[Data]] = {
    name: INPUT_TYPES[name]
    for name in (
        *("isp.energy_offer.submitted", "isp.capacity_offer.submitted", "isp.availability.declared"),
        *("isp.status.reported", "isp.energy_limit.declared", "isp.stored_energy_limit.declared"),
        *("isp.outage.declared", "isp.bids.submitted"),
    )
}
RUN_COMPLETED = "isp.run.completed"
RUN_CANCELLED = "isp.run.cancelled"
RECEIPT_TYPES: dict[str, type[Receipt]] = {"isp.event.accepted": EventAccepted, "isp.event.rejected": EventRejected}
RESULT_TYPES: dict[str, type[RunEnd]] = {
    RUN_COMPLETED: RunCompleted,
    "isp.run.failed": RunFailed,
    RUN_CANCELLED: RunCancelled,
}
PROVIDER_RECEIPT_TYPES: dict[str, type[Receipt | EventRepeated | Notice]] = {
    **RECEIPT_TYPES,
    "isp.event.repeated": EventRepeated,
    "isp.notice.issued": Notice,
}
PLAN_TYPES: dict[str, type[PlanUpdated]] = {"isp.plan.updated": PlanUpdated}
AnyOutput = Receipt | EventRepeated | Notice | RunEnd | PlanUpdated
OUTPUT_TYPES: dict[str, type[AnyOutput]] = {**PROVIDER_RECEIPT_TYPES, **RESULT_TYPES, **PLAN_TYPES}

# Only in a log file: what a worker saw for itself, and a replay cannot learn from the events.
CLOCK_ADVANCED = "isp.clock.advanced"
GATE_MISSED = "isp.gate.missed"
LOSS_NOTICED = "isp.loss.noticed"
PLAN_ORDERED = "isp.plan.ordered"
REPORTS_CARRIED = "isp.reports.carried"
RUN_ENDED_EARLY = "isp.run.ended_early"

TYPE_NAMES: dict[type, str] = {kind: name for name, kind in (*INPUT_TYPES.items(), *OUTPUT_TYPES.items())}
