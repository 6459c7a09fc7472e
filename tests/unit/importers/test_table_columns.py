"""The columns follow from the contract, and no accepted column is lost on its way to an event."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

import isp_contracts
from isp_contracts.catalogue import INPUT_TYPES, TYPE_NAMES
from isp_contracts.common import PRODUCTS
from isp_worker.importers.table import drafting, importer, layouts
from isp_worker.importers.table.layouts import LAYOUTS, MODE_COLUMNS, PERIOD_COLUMNS
from tests.unit.importers.helpers import data, fault, table

# A cell of each type, and the field's value that it means. Each number gets a value of its own.
SAMPLES = {
    "text": ("x", "x"),
    "names": ("x + y", ["x", "y"]),
    "flag": ("yes", True),
    "date": ("2025-01-15", "2025-01-15"),
    "clock": ("2:00", "02:00"),
    "profile": ("5 MW for 6 min", [{"minutes": 6, "mw": 5}]),
    "json": ("[1, 2]", [1, 2]),
}
# What a row needs to be read at all, whatever else it says.
FIXED = {"category": "storage", "period": 2, "from_period": 2, "first_period": 2, "last_period": 40}
ENTITY = "entity,category,min_mw,max_mw,ramp_up_mw_per_min,ramp_down_mw_per_min"


def leaves(node, path=()):
    """Yields each plain value of JSON with its path, without the indices of lists."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield from leaves(value, (*path, key))
    elif isinstance(node, list) and node:
        for item in node:
            yield from leaves(item, path)
    else:
        yield path, node


def schema_paths(schema, definitions, path=()):
    """Yields the path of each plain field, from the JSON Schema and so apart from the importer's own derivation."""
    if "$ref" in schema:
        yield from schema_paths(definitions[schema["$ref"].split("/")[-1]], definitions, path)
    elif "properties" in schema:
        for key, inner in schema["properties"].items():
            yield from schema_paths(inner, definitions, (*path, key))
    elif "anyOf" in schema or isinstance(schema.get("items"), dict):
        for inner in schema.get("anyOf") or [schema["items"]]:
            if inner.get("type") != "null":
                yield from schema_paths(inner, definitions, path)
    elif schema.get("type") == "object":
        yield from ((*path, product) for product in PRODUCTS)
    else:
        yield path


def full_rows(layout):
    """Returns rows that fill every column of a table: one for each product, if it has that column."""
    row = {}
    for number, column in enumerate(layout.columns.values(), 100):
        if column in PERIOD_COLUMNS or column.name in FIXED:
            row[column.name] = FIXED.get(column.name)
        elif column.name not in ("withdraw", "event_number"):
            row[column.name] = column.words[0] if column.words else SAMPLES.get(column.type, [number])[0]
    if "first_period" in row:
        row["period"] = None
        if layout.name not in ("availabilities", "offers", "constraints"):
            row["last_period"] = None
    if "product" not in row:
        return [row]
    sides = [{**row, "product": word} for word in layout.columns["product"].words]
    return [side | {"mode": None} if side["product"].startswith(("energy", "pump")) else side for side in sides]


def test_every_field_of_the_contract_survives_the_way_from_a_table(tmp_path, monkeypatch):
    for name, layout in LAYOUTS.items():
        rows = full_rows(layout)
        with (tmp_path / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(
                file, [key for key in rows[0] if any(row[key] for row in rows)], extrasaction="ignore"
            )
            writer.writeheader()
            writer.writerows(rows)
    # The samples break the market's rules, so the drafts are taken before those are checked.
    monkeypatch.setattr(drafting, "checked", lambda draft: draft.kind())
    monkeypatch.setattr(importer, "make_events", lambda imported, **_: imported)
    imported = importer.import_tables(tmp_path)
    assert imported.faults == []
    found = {}
    for draft in imported.drafts:
        for path, value in leaves(json.loads(msgspec.json.encode(draft.fields))):
            found.setdefault(draft.kind, {}).setdefault(path, set()).add(str(value))
    assert found.keys() == set(INPUT_TYPES.values())
    for kind, values in found.items():
        (schema,), definitions = msgspec.json.schema_components([kind])
        for path in schema_paths(schema, definitions):
            # A field that is given as JSON counts as a whole.
            assert path in values or (path[0] in (*LAYOUTS["market"].columns, "bids") and path[:1] in values), (
                TYPE_NAMES[kind],
                path,
            )
    for layout in LAYOUTS.values():
        for column in layout.fields:
            if layout.kind in found and column.type == "number" and not column.is_series:
                assert found[layout.kind][column.path] == {str(float(full_rows(layout)[0][column.name]))}


def test_a_field_added_to_the_contract_is_read_with_no_change_to_the_importer(tmp_path):
    contract = shutil.copytree(Path(isp_contracts.__file__).parent, tmp_path / "isp_contracts")
    added = {"standing.py": ("MarketConfigured", "EntityRegistered", "Mode", "Storage"), "common.py": ("Step",)}
    for file, structs in added.items():
        text = (contract / file).read_text()
        for struct in structs:
            end_of_docstring = text.index('"""\n\n', text.index(f"class {struct}(")) + 5
            field = (
                f'    {struct.lower()}_new: Annotated[Mwh | None, described("new", headings="Νέο {struct}")] = None\n'
            )
            text = text[:end_of_docstring] + field + text[end_of_docstring:]
        (contract / file).write_text(text)
    folder = tmp_path / "day"
    folder.mkdir()
    table(folder, "marketconfigured_new\n1", "market")
    table(folder, f"{ENTITY},max_mwh,Νέο Mode,entityregistered_new (GWh),storage_new\nB,storage,-5,5,1,1,9,2,3,4", "b")
    table(folder, "day,entity,product,to_mw,price,step_new\n2025-01-15,B,up,5,50,5000 kWh", "c")
    code = "import isp_worker, json, sys; print(json.dumps(isp_worker.import_tables(sys.argv[1]).events))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code, folder], env={**os.environ, "PYTHONPATH": str(tmp_path)}
    )
    assert {path[1:]: value for path, value in leaves(json.loads(printed)) if path[-1].endswith("_new")} == {
        ("marketconfigured_new",): 1,
        ("modes", "mode_new"): 2,
        ("entityregistered_new",): 3000,
        ("storage", "storage_new"): 4,
        ("blocks", "up", "step_new"): 5,
    }


def test_an_import_fails_if_an_accepted_column_is_never_read(tmp_path, monkeypatch):
    path = table(tmp_path, f"{ENTITY},min_up_minutes\nA,thermal,0,9,1,1,60")
    assert data(path)[0]["modes"][0]["min_up_minutes"] == 60
    monkeypatch.setattr(layouts, "MODE_COLUMNS", [column for column in MODE_COLUMNS if column.name != "min_up_minutes"])
    assert "row 2, column G (min_up_minutes): no event takes this column" in fault(path)


@pytest.mark.parametrize("heading", ["Division", "Season"])
def test_a_word_that_only_resembles_revision_or_reason_is_left_out(tmp_path, heading):
    path = table(tmp_path, f"day,entity,available_mw,{heading}\n2025-01-15,A,5,north")
    assert data(path) == [{"day": "2025-01-15", "entity": "A", "available_mw": 5}]


def test_reasons_do_not_split_a_series(tmp_path):
    rows = "2025-01-15,A,1,2,5,leak\n2025-01-15,A,3,4,5,\n2025-01-15,A,5,6,5,repair"
    (event,) = data(table(tmp_path, f"day,entity,first_period,last_period,available_mw,reason\n{rows}"))
    assert (event["to_period"], event["reason"]) == (6, "leak; repair")
