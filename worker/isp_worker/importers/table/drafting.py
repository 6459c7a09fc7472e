"""Turns the rows of each table into drafts of events: the market, entities, offers, constraints and series."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise

from isp_contracts.day_events import CapacityOfferSubmitted, ConstraintDeclared, EnergyOfferSubmitted, SeriesDeclaration
from isp_contracts.fields import fields_of
from isp_contracts.refusal import shown
from isp_contracts.standing import EntityRegistered, MarketConfigured, SustainMinutes
from isp_worker.day.clock_times import stretches
from isp_worker.importers.drafts import EVENT_NUMBER, Draft, Fault, Fields, Imported, grouped, series
from isp_worker.importers.events import checked
from isp_worker.importers.spelling.text import suggestion
from isp_worker.importers.table import layouts
from isp_worker.importers.table.cross_checks import refuse_copies, unify_names
from isp_worker.importers.table.layouts import LAYOUTS, Column, Layout
from isp_worker.importers.table.placing import place_rows
from isp_worker.importers.table.rows import Row, Tables, shared_fields
from isp_worker.importers.table.windows import END_COLUMNS, WINDOW_COLUMNS, Days

_ONE_NAME_EACH = "A constraint has one window and one pair of limits, so give each its own name"


def add_drafts(
    tables: Tables, period_minutes: int | None, imported: Imported, known_market: MarketConfigured | None = None
) -> None:
    """Adds the drafts of all tables. It stops after a step with faults, as missing rows would cause false ones."""
    markets = _add_markets(tables["market"], period_minutes, imported)
    if imported.faults:
        return
    if known_market is not None:
        markets = [known_market]
    days = Days(markets)
    unify_names(tables, (zone for market in markets for zone in market.zones), imported)
    for name, layout in LAYOUTS.items():
        if layout.has_periods:
            tables[name] = place_rows(tables[name], layout, days, imported)
    refuse_copies(tables, imported)
    if imported.faults:
        return
    _add_entities(tables["entities"], tables["transitions"], imported)
    _add_offers(tables["offers"], days, imported)
    _add_constraints(tables["constraints"], imported)
    for name, layout in LAYOUTS.items():
        if issubclass(layout.kind, SeriesDeclaration):
            _add_series(layout, tables[name], days, imported)
        elif name not in ("market", "entities", "transitions", "offers", "constraints"):
            _add_plain(layout, tables[name], imported)
    if not imported.faults:
        imported.faults += [fault for rows in tables.values() for fault in _never_read(rows)]


def _never_read(rows: list[Row]) -> Iterator[str]:
    """Yields a fault for each column that a table accepted and no event took, since its values would be lost."""
    taken = {*WINDOW_COLUMNS, *(column for row in rows for column in row.taken)}
    for row in rows:
        # A withdrawal may keep the figures that it withdraws.
        if not row.values.get("withdraw"):
            for column in row.values.keys() - taken:
                taken.add(column)
                yield f"{row.at(column)}: no event takes this column, which is a fault of the importer. Remove it"


def _add_markets(rows: list[Row], period_minutes: int | None, imported: Imported) -> list[MarketConfigured]:
    """Adds a configuration for each row. Returns them, after the one assumed for days that they do not cover."""
    markets = [checked(Draft(MarketConfigured, {"period_minutes": period_minutes}, "--period-minutes"))]
    for row in sorted(rows, key=lambda row: row.values.get(EVENT_NUMBER, math.inf)):
        draft = Draft(MarketConfigured, {}, row.place)
        if "sustain_minutes" in row.values:
            # It is for each service that has no column of its own.
            draft.fields["sustain_minutes"] = dict.fromkeys(fields_of(SustainMinutes), row.take("sustain_minutes"))
        row.fill(draft.fields, LAYOUTS["market"].fields, draft.places)
        with imported.collecting_faults():
            if period_minutes and draft.fields.setdefault("period_minutes", period_minutes) != period_minutes:
                raise Fault(f"{row.at('period_minutes')}: differs from --period-minutes {period_minutes}")
            markets.append(checked(draft))
            imported.drafts.append(draft)
            imported.notes.append(f"{row.source}: sets the market's configuration, with defaults for the rest")
    return [market for market in markets if isinstance(market, MarketConfigured)]


def _add_entities(rows: list[Row], transitions: list[Row], imported: Imported) -> None:
    """Adds a registration for each entity and each day from which a version of it holds. A row is a mode."""
    moves = grouped(transitions, lambda row: (row.take("entity"), row.take(EVENT_NUMBER)))
    versions = grouped(rows, lambda row: tuple(map(row.values.get, ("entity", EVENT_NUMBER, "effective_from"))))
    used: set[object] = set()
    for (name, number, _), modes in versions.items():
        # A transition without an event's number holds for every version.
        keys = dict.fromkeys([(name, number), (name, None)])
        used.update(keys)
        with imported.collecting_faults():
            imported.drafts.append(_entity(modes, [move for key in keys for move in moves.get(key, [])]))
    for (name, number), own in moves.items():
        if (name, number) in used:
            continue
        message = f"{shown(name)} is not in a table of entities; transitions are imported together with their entity"
        imported.faults.append(f"{own[0].at('entity')}: {message}{suggestion(name, (key[0] for key in versions))}")


def _entity(rows: list[Row], transitions: list[Row]) -> Draft:
    for row in rows:
        if "fuel" in row.values and EVENT_NUMBER not in row.values:
            row.values["fuel"] = row.values["fuel"].lower()
    places = {"modes": rows[-1].at("mode")}
    fields = shared_fields(rows, LAYOUTS["entities"].fields, places, "It holds for the whole entity")
    if "category" not in fields:
        rows[0].need("category")
    if fields["category"] == "storage" and "storage" not in fields:
        rows[0].need("max_mwh")
    if fields["category"] != "storage" and "storage" in fields:
        raise Fault(f'{places["storage"]}: expected only in the category "storage"')
    fields["modes"] = [_mode(row, f"modes[{index}]", places) for index, row in enumerate(rows)]
    fields["transitions"] = [
        row.fill({}, layouts.TRANSITION_COLUMNS, places, f"transitions[{index}]")
        for index, row in enumerate(transitions)
    ]
    return Draft(EntityRegistered, fields, rows[0].place, places)


def _mode(row: Row, path: str, places: dict[str, str]) -> Fields:
    hot, *colder = layouts.START_COLUMNS
    can_start = row.take("can_start", True)
    starts = [row.fill({}, hot, places, path, "starts[0]")]
    for columns in colder:
        if start := row.fill({}, columns, places, path, f"starts[{len(starts)}]"):
            if can_start and "after_off_minutes" not in start:
                row.need(columns[0].name)
            starts.append(start)
    return row.fill({"starts": starts if can_start else []}, layouts.MODE_COLUMNS, places, path)


def _add_offers(rows: list[Row], days: Days, imported: Imported) -> None:
    """Adds one offer for each day, entity and side or mode. A row is a step."""
    subject = [column.name for column in LAYOUTS["offers"].fields]
    for own in grouped(rows, lambda row: (_side(row), *row.fields(*subject).items())).values():
        with imported.collecting_faults():
            imported.drafts.append(_offer(own, days))
        _warn_of_longer_periods(own, imported)
    typed_in = [row for row in rows if EVENT_NUMBER not in row.values]
    for day, own in grouped(typed_in, lambda row: row.values["day"]).items():
        row = max(own, key=lambda row: row.periods[-1])
        last, count = row.periods[-1], days.calendar(day).period_count
        # Offers that all end at period 24 or 48 of more may be from a table that counts longer periods.
        if count in (2 * last, 4 * last) and last in row.fields("period", "last_period", "to").values():
            imported.warnings.append(
                f"{row.place}: no offer goes past period {last}, but {day} has {count} periods."
                " For another period length pass --period-minutes"
            )


def _warn_of_longer_periods(rows: list[Row], imported: Imported) -> None:
    """Warns where hourly rows on a day of shorter periods leave most periods without an offer."""
    periods = sorted({period for row in rows for period in row.periods})
    steps = {later - earlier for earlier, later in pairwise(periods)}
    if len(periods) > 3 and steps in ({2}, {4}) and EVENT_NUMBER not in rows[0].values:
        imported.warnings.append(
            f"{rows[0].place}: this offer covers only one period in {steps.pop()}. For longer rows give from_time and"
            " to_time, or for another period length pass --period-minutes"
        )


def _side(row: Row) -> str | None:
    """Returns `energy` or `pumping`, or None for a capacity offer."""
    side = row.take("product").split("_")[0]
    return side if side in ("energy", "pumping") else None


def _offer(rows: list[Row], days: Days) -> Draft:
    head, side = rows[0], _side(rows[0])
    if side and "mode" in head.values:
        raise Fault(f"{head.at('mode')}: only a capacity offer names a mode; for a pump use pumping_up or pumping_down")
    blocks: list[Fields] = []
    draft = Draft(EnergyOfferSubmitted if side else CapacityOfferSubmitted, {"blocks": blocks}, head.place)
    head.fill(draft.fields, LAYOUTS["offers"].fields, draft.places)
    if side == "pumping":
        draft.fields["pumping"] = True
    count = days.calendar(head.values["day"]).period_count
    # Rows may cover different periods, but blocks may not overlap: a block lasts as long as the same rows apply.
    for steps, stretch in groupby(range(1, count + 1), lambda period: [row for row in rows if period in row.periods]):
        if not steps:
            continue
        periods = list(stretch)
        block: Fields = {"first_period": periods[0], "last_period": periods[-1] if periods[-1] < count else None}
        offered = [row for row in steps if not row.take("withdraw")]
        for product, own in grouped(offered, lambda row: row.values["product"]).items():
            name = product.split("_")[1] if side else product
            # In the order of their levels, so that sorting the table changes nothing.
            own.sort(key=lambda row: (row.need("to_mw"), row.need("price")), reverse=name == "down")
            path = f"blocks[{len(blocks)}].{name}"
            block[name] = [
                row.fill({}, layouts.STEP_COLUMNS, draft.places, f"{path}[{step}]") for step, row in enumerate(own)
            ]
            draft.places[path] = own[-1].at("to_mw")
        blocks.append(block)
    return draft


def _add_constraints(rows: list[Row], imported: Imported) -> None:
    """Adds one constraint for each day and name. A row is a term."""
    day_counts = Counter(row.place for row in rows)
    for own in grouped(rows, lambda row: tuple(row.fields(EVENT_NUMBER, "day", "constraint").items())).values():
        with imported.collecting_faults():
            if len({day_counts[row.place] for row in own}) > 1:
                raise Fault(f"{own[-1].place}: a constraint that spans several days needs its times in every row")
            places: dict[str, str] = {}
            fields = shared_fields(own, LAYOUTS["constraints"].fields, places, _ONE_NAME_EACH)
            withdrawn = [row for row in own if row.take("withdraw")]
            if withdrawn and withdrawn != own:
                raise Fault(
                    f"{withdrawn[0].at('withdraw')}: this withdraws the whole constraint, but other rows state it"
                )
            fields |= {"terms": None} if withdrawn else {**_window(own), "terms": _terms(own, places)}
            imported.drafts.append(Draft(ConstraintDeclared, fields, own[0].place, places))


def _window(rows: list[Row]) -> Fields:
    stated = [row for row in rows if row.fields(*WINDOW_COLUMNS)]
    for row in stated:
        if row.periods != stated[0].periods:
            raise Fault(f"{row.place}: its periods differ from those of row {stated[0].number}. {_ONE_NAME_EACH}")
    return {"first_period": stated[0].periods[0], "last_period": stated[0].periods[-1]} if stated else {}


def _terms(rows: list[Row], places: dict[str, str]) -> list[Fields]:
    """Returns a term for each row. One without a coefficient counts the entity's output."""
    terms: list[Fields] = []
    for row in rows:
        row.need("entity")
        term = row.fill({}, layouts.TERM_COLUMNS, places, f"terms[{len(terms)}]")
        if term.keys() <= {"entity", "mode"}:
            term["mw"] = 1
        if term in terms:
            raise Fault(f"{row.at('entity')}: repeats row {rows[terms.index(term)].number}, so it would count twice")
        terms.append(term)
    return terms


def _add_series(layout: Layout, rows: list[Row], days: Days, imported: Imported) -> None:
    """Adds the events of each subject, such as one entity's schedule for one day."""
    subject = [column for column in layout.fields if not column.is_series and not column.is_free_text]
    names = [column.name for column in subject]
    # An exported event may have held several products.
    subjects = grouped(rows, lambda row: (*row.fields(*names).items(), row.take(EVENT_NUMBER) or row.take("product")))
    for own in subjects.values():
        with imported.collecting_faults():
            for span, draft in _series_drafts(layout, subject, own, days).items():
                imported.drafts.append(draft)
                imported.notes += _note_of_part_day(span, draft, days)


def _note_of_part_day(span: range, draft: Draft, days: Days) -> Iterator[str]:
    day, first, last = draft.fields["day"], span[0], span[-1]
    begins, kept = days.clock(day, first), "periods keep what was sent before"
    if last < days.calendar(day).period_count:
        ends = days.clock(day, last + 1)
        yield f"{draft.place}: covers {begins} to {ends} of {day} ({_named(first, last)}); other {kept}"
    elif first > 1:
        yield f"{draft.place}: a series begins at period {first} ({begins}); earlier {kept}"


def _named(first: int, last: int) -> str:
    return f"period {last}" if first == last else f"periods {first} to {last}"


def _series_drafts(layout: Layout, subject: list[Column], rows: list[Row], days: Days) -> dict[range, Draft]:
    """Returns one event for each span of periods that some column covers."""
    columns = {column.name: column.path[0] for column in layout.fields if column.is_series}
    for row in rows:
        if not row.fields(*columns):
            row.need(next(iter(columns)))
    count = days.calendar(rows[0].values["day"]).period_count
    drafts: dict[range, Draft] = {}
    by_product = grouped(rows, lambda row: row.take("product"))
    for (product, of_product), (column, field) in itertools.product(by_product.items(), columns.items()):
        by_period = _rows_by_period(of_product, column)
        for span in _spans(layout, by_period, column, days):
            own = [by_period[period] for period in span]
            window = {"from_period": span[0], "to_period": span[-1] if span[-1] < count else None}
            draft = drafts.setdefault(span, Draft(layout.kind, window, own[0].place))
            own[0].fill(draft.fields, subject, draft.places)
            if reasons := dict.fromkeys(row.take("reason") for row in own if "reason" in row.values):
                draft.fields["reason"] = "; ".join(reasons)
            values = series([row.take(column) for row in own])
            draft.fields[field] = {**draft.fields.get(field, {}), product: values} if product else values
            path = f"{field}.{product}" if product else field
            draft.places[field] = own[0].at(column)
            draft.places.update({f"{path}[{index}]": row.at(column) for index, row in enumerate(own)})
    return drafts


def _rows_by_period(rows: list[Row], column: str) -> dict[int, Row]:
    by_period: dict[int, Row] = {}
    for row in (row for row in rows if column in row.values):
        for period in row.periods:
            if by_period.setdefault(period, row).values[column] != row.values[column]:
                raise Fault(f"{row.at(column)}: period {period} has another value in {by_period[period].place}")
    return by_period


def _spans(layout: Layout, by_period: dict[int, Row], column: str, days: Days) -> Iterator[range]:
    """Yields each run of consecutive periods. Raises a `Fault` where rows seem to be missing after one."""
    spans = stretches(by_period)
    strides = {later - earlier for earlier, later in pairwise(sorted(by_period))}
    for first, last in spans:
        row = by_period[last]
        day = row.values["day"]
        count = days.calendar(day).period_count
        fills_a_day_of_longer_periods = count in (2 * len(by_period), 4 * len(by_period))
        # Periods 1 to 48 of 96 are more likely a table of half-hours than half a day.
        is_doubtful = fills_a_day_of_longer_periods and spans == [(1, last)] and _ends_by_number(row)
        # Single periods are more likely a series with holes if they start the day, fill most of it or come hourly.
        are_few = 1 not in by_period and 2 * len(by_period) <= count and strides not in ({2}, {4})
        is_window = layout.takes_windows and (are_few or bool(row.fields(*END_COLUMNS) or row.periods[1:]))
        if last < count and EVENT_NUMBER not in row.values and (is_doubtful or not is_window):
            missing = _named(last + 1, min((start - 1 for start, _ in spans if start > last), default=count))
            advice = (
                "For a window, give its end as a time"
                if layout.takes_windows
                else "A series runs to the end of the day"
            )
            hint = " (for another period length pass --period-minutes)" if fills_a_day_of_longer_periods else ""
            raise Fault(
                f"{row.at(column)}: no value follows for {missing}, from {days.clock(day, last + 1)}."
                f" {advice}; {day} ends at {days.clock(day, count + 1)} and has {count} periods{hint}"
            )
        yield range(first, last + 1)


def _ends_by_number(row: Row) -> bool:
    end = next(iter(row.fields(*END_COLUMNS, "period").values()), None)
    return isinstance(end[1] if type(end) is tuple else end, int)


def _add_plain(layout: Layout, rows: list[Row], imported: Imported) -> None:
    """Adds an event for each row. Its period goes to the field for that, whether it is a number or a time."""
    for row in rows:
        draft = Draft(layout.kind, {}, row.place)
        row.fill(draft.fields, layout.fields, draft.places)
        if row.fields(*WINDOW_COLUMNS):
            field = next(column.name for column in layout.columns.values() if column.type == "period")
            draft.fields[field], draft.places[field] = row.periods[0], row.at(field)
        imported.drafts.append(draft)
