"""A small day with all that a report shows, in figures that follow by arithmetic, and names that try to break out.

On 2021-10-31 the clocks go back, so the day has 25 hours. The south needs 100 MW: the corridor brings 60 at 50 EUR/MWh
and its own unit gives 40 at 200. The first run has no forecast and fails. Before the third, which covers the last five
hours, the southern unit is cut to 30 MW, which leaves a deficit of 10 MW and none of the 5 MW of mFRR.
"""

import functools

from tests.support import events
from tests.support.solved import solve_events

DAY = "2021-10-31"
SCRIPT = '<script>window.hacked=1</script><img src=x onerror="window.hacked=1">'
FORMULA = "=1+1"
LINK = '<a href="x">%{y}&amp;</a>'


def day_events():
    day = {"day": DAY}
    return [
        events.configure(gates=[], period_minutes=60, zones=["N", LINK]),
        events.register(SCRIPT, "hydro", zone="N", fuel="<b>water</b>"),
        events.register(FORMULA, zone=LINK, fuel="gas", modes=[events.mode(capacity_max_mw={"mfrr_up": 20})]),
        events.energy_offer(SCRIPT, **day),
        events.energy_offer(FORMULA, up=[(100, 200)], **day),
        events.capacity_offer(FORMULA, **day),
        events.corridor("N", LINK, max_mw=60, **day),
        events.energy_limit([SCRIPT], 2000, "@water", **day),
        events.requirements(required={"mfrr_up": 5}, **day),
        events.request(**day),
        events.forecast(0, zone="N", **day),
        events.forecast(100, zone=LINK, **day),
        events.request(**day),
        events.availability(FORMULA, 30, **day),
        events.request(from_period=21, reason=SCRIPT, **day),
    ]


@functools.cache
def solved_day():
    """The events, and each run's input with its result."""
    log = day_events()
    return log, solve_events(log)
