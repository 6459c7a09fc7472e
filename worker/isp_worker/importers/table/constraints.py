"""Turns the table of generic constraints, which has one term in each row, into events."""

from collections import defaultdict

from isp_contracts.day_events import ConstraintDeclared
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported
from isp_worker.importers.table.layouts import COEFFICIENTS
from isp_worker.importers.table.periods.window import WINDOW_COLUMNS
from isp_worker.importers.table.row import Row

_CONSTRAINT_COLUMNS = ("day", "constraint", "at_least", "at_most", "reason")
_ADVICE = "A constraint has one window and one pair of limits, so give each its own name"


def add_constraints(rows: list[Row], imported: Imported) -> None:
    """Adds one constraint for each day and name."""
    constraints, day_counts = defaultdict(list), defaultdict[str, int](int)
    for row in rows:
        constraints[row.values["day"], row.values["constraint"]].append(row)
        day_counts[row.place] += 1
    for own in constraints.values():
        with imported.collecting_faults():
            if len({day_counts[row.place] for row in own}) > 1:
                raise Fault(f"{own[-1].place}: a constraint that spans several days needs its times in every row")
            imported.drafts.append(_constraint(own))


def _constraint(rows: list[Row]) -> Draft:
    draft = Draft(ConstraintDeclared, {}, rows[0].place, rows[0].places("at_least"))
    for row in rows:
        for column, value in row.fields(*_CONSTRAINT_COLUMNS).items():
            if column not in draft.fields:
                draft.fields[column], draft.places[column] = value, row.at(column)
            elif draft.fields[column] != value:
                raise Fault(f"{row.at(column)}: differs from {draft.places[column]}. {_ADVICE}")
    if withdrawn := [row for row in rows if row.values.get("withdraw")]:
        if len(withdrawn) < len(rows):
            raise Fault(f"{withdrawn[0].at('withdraw')}: this withdraws the whole constraint, but other rows state it")
        draft.fields["terms"] = None
        return draft
    draft.fields.update(_window(rows), terms=_terms(rows, draft.places))
    return draft


def _window(rows: list[Row]) -> Fields:
    stated = [row for row in rows if row.fields(*WINDOW_COLUMNS)]
    for row in stated:
        if row.periods != stated[0].periods:
            raise Fault(f"{row.place}: its periods differ from those of row {stated[0].number}. {_ADVICE}")
    return {"first_period": stated[0].periods[0], "last_period": stated[0].periods[-1]} if stated else {}


def _terms(rows: list[Row], places: dict[str, str]) -> list[Fields]:
    """Returns a term for each row. One without a coefficient counts the entity's output."""
    terms: list[Fields] = []
    for row in rows:
        row.need("entity")
        term = row.fields("entity", "mode") | (row.fields(*COEFFICIENTS) or {"mw": 1})
        if term in terms:
            raise Fault(f"{row.at('entity')}: repeats row {rows[terms.index(term)].number}, so it would count twice")
        places[f"terms[{len(terms)}]"] = row.place
        places.update(row.places(*term, prefix=f"terms[{len(terms)}]."))
        terms.append(term)
    return terms
