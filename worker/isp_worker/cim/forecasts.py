"""Reads the Transparency Platform's forecasts of load and of wind and solar: a `GL_MarketDocument`."""

import datetime as dt
from collections import Counter, defaultdict
from typing import NamedTuple

from isp_contracts.refusal import printable, shown
from isp_worker.cim.curves import Stretch, stretches
from isp_worker.cim.elements import Element, utc_minute

ROOT = "GL_MarketDocument"
# The Energy Identification Code (EIC) of the Greek Bidding Zone.
GREECE = "10YGR-HTSO-----Y"
# Every market's period is a whole number of these.
QUARTER_HOUR = dt.timedelta(minutes=15)
# Of all series together. One point can hold for years, so a document's size does not bound this.
MAX_SERIES_DAYS = 4000
_KINDS = {"A65": "load", "A69": "res"}
_REALISED = "A16"
_AREAS = {"load": "outBiddingZone_Domain.mRID", "res": "inBiddingZone_Domain.mRID"}
_SOURCES = {"B16": "solar", "B18": "offshore wind", "B19": "onshore wind"}
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Component(NamedTuple):
    """What a series forecasts. The components of one kind add up."""

    kind: str
    area: str
    source: str

    def __str__(self) -> str:
        return f"{printable(self.source)} in {printable(self.area)}"


# The mean MW of each quarter-hour, by its start.
Forecasts = dict[Component, dict[dt.datetime, float]]


def read_forecasts(document: Element, warnings: list[str]) -> Forecasts:
    """Returns each component's values, for the quarter-hours that it covers in full."""
    process = document.text("process.processType")
    if process == _REALISED:
        message = f"these are measured values (process type {_REALISED}, realised), not a forecast"
        raise document.fault(message, "process.processType")
    kind = document.code("type", _KINDS)
    found: dict[Component, list[Stretch]] = defaultdict(list)
    for series in document.all("TimeSeries"):
        if series.optional("cancelledTS") == "A01":
            warnings.append(f"line {series.line}: this series is cancelled, and is left out")
        else:
            found[_component(series, kind)] += _complete_curve(series)
    if not any(found.values()):
        raise document.fault("the document holds no values")
    days = sum((end - start) / dt.timedelta(days=1) for curve in found.values() for start, end, _ in curve)
    if days > MAX_SERIES_DAYS:
        raise document.fault(f"expected at most {MAX_SERIES_DAYS:,} days in all series together; split the document")
    return {component: _quarter_hours(component, curve) for component, curve in found.items()}


def _component(series: Element, kind: str) -> Component:
    series.code("quantity_Measure_Unit.name", {"MAW": "MW"})
    if kind == "load":
        # The forecasts for a week or more ahead have other codes, for a day's minimum and maximum.
        source = series.code("businessType", {"A04": "consumption"})
    else:
        code = series.one("MktPSRType").text("psrType")
        source = _SOURCES.get(code, f"source {shown(code)}")
    return Component(kind, series.text(_AREAS[kind]), source)


def _complete_curve(series: Element) -> list[Stretch]:
    """Returns the series' stretches, which must fill each of its periods."""
    blocks = series.code("curveType", {"A01": "fixed blocks", "A03": "variable blocks"})
    curve = list(stretches(series, until_next_point=blocks == "variable blocks"))
    intervals = [period.interval("timeInterval") for period in series.all("Period")]
    starts, ends = {stretch.start for stretch in curve}, {stretch.end for stretch in curve}
    # A point must begin where a period does, and wherever another ends before the period's end.
    missing = ({start for start, _ in intervals} | ends - {end for _, end in intervals}) - starts
    if missing:
        raise series.fault(f"this curve of {blocks} has no point for {utc_minute(min(missing))}")
    return curve


def _quarter_hours(component: Component, curve: list[Stretch]) -> dict[dt.datetime, float]:
    means: dict[dt.datetime, float] = defaultdict(float)
    seconds: Counter[dt.datetime] = Counter()
    previous_end = _EPOCH
    for start, end, point in sorted(curve, key=lambda stretch: stretch.start):
        if start < previous_end:
            raise point.fault(f"{component} has a second value for {utc_minute(start)}")
        previous_end = end
        mw = point.number("quantity")
        quarter = start - (start - _EPOCH) % QUARTER_HOUR
        while quarter < end:
            overlap = min(end, quarter + QUARTER_HOUR) - max(start, quarter)
            means[quarter] += mw * (overlap / QUARTER_HOUR)
            seconds[quarter] += overlap.seconds
            quarter += QUARTER_HOUR
    return {quarter: mw for quarter, mw in means.items() if seconds[quarter] == QUARTER_HOUR.seconds}
