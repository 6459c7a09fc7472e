"""Units, number formats, Greek, remarks and copies: the right value, or a message that names the cause."""

import openpyxl
import pytest

from isp_worker.importers.table.header import read_heading
from isp_worker.importers.table.importer import import_tables
from isp_worker.importers.table.layouts import LAYOUTS, other_headings
from isp_worker.importers.table.vocabulary import TITLES
from isp_worker.reading import workbook
from isp_worker.reading.text import UnreadableFile
from tests.support.analyst import isp
from tests.unit.importers.helpers import data, fault, save, table

HEADER = "day;entity;product;to_mw;price"
OFFERS = f"{HEADER}\n15/01/2025;ΛΑΥΡΙΟ 4;energy_up;360;110,5\n"
STEPS = [{"up": [{"to_mw": 360, "price": 110.5}]}]
BATTERY = "entity;category;min_mw;max_mw;ramp_up_mw_per_min;ramp_down_mw_per_min;max_mwh;{}\nB;storage;-5;5;1;1;10;{}"


@pytest.mark.parametrize(
    ("cell", "price"),
    [
        *((cell, 110.5) for cell in ("110,50 €", "€110.50", "110,50\u00a0EUR", "1,105E+02", "110 1/2", "110,5 €/MWh")),
        *((cell, -110.5) for cell in ("-110,50 €", "-€ 110,50", "(110,50 €)", "€ (110.50)", "110,50- €", "- 110,50")),
        *((cell, 0) for cell in (" -   € ", "€ -", " -   ")),
        ("1.110,50 €", 1110.5),
        ("0,1105 €/kWh", 110.5),
    ],
)
def test_a_number_in_each_display_format(tmp_path, cell, price):
    assert data(table(tmp_path, OFFERS.replace("110,5", cell)))[0]["blocks"][0]["up"][0]["price"] == price


@pytest.mark.parametrize(
    "changes",
    [
        {"to_mw": "to_mw (kW)", "360": "360000"},
        {"to_mw": "Ποσότητα σε GW", "360": "0,36"},
        {"price": "price [€/kWh]", "110,5": "0,1105 €"},
        {"price": "price_eur_per_mwh"},
        {"price\n": "price\n;;;kW;€/MWh\n", "360": "360000"},
        {HEADER: "Ημ/νία;MONAΔA;ΠΡΟΪΟΝ;Ποσότητα (MW);τιμη (€/MWh)", "energy_up": "Ανοδική ενέργεια"},
    ],
)
def test_headings_in_greek_or_with_another_unit(tmp_path, changes):
    text = OFFERS
    for old, new in changes.items():
        text = text.replace(old, new)
    assert data(table(tmp_path, text))[0]["blocks"] == STEPS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day;entity;schedule_mw (MWh)\n2025-01-15;A;110", "column C (schedule_mw): expected MW, got MWh"),
        ("day;entity;schedule_mwh\n2025-01-15;A;110", "expected MW, got mwh"),
        ("day;entity;schedule_mw\n;;MWh\n2025-01-15;A;110", "expected MW, got MWh"),
        ("day;entity;schedule_mw\n2025-01-15;A;110 MWh", "expected MW, got MWh"),
        ("day;entity;schedule_mw;unit\n2025-01-15;A;110;MWh", "holds units"),
        ("Τιμές σε MWh\nday;entity;schedule_mw\n2025-01-15;A;110", "row 1: this remark names MWh"),
        ("day;entity;available_mw\n2025-01-15;A;50%", "expected MW, got %"),
        (OFFERS.replace("110,5", "$110.50"), "expected EUR/MWh, got $"),
        (OFFERS.replace("110,5", "-"), "expected a number"),
        (OFFERS.replace("110,5", "#####"), "too narrow"),
        (BATTERY.format("charge_efficiency", 94), "column H (charge_efficiency): expected"),
        (BATTERY.format("charge_efficiency (%)", "0,94"), "may be 0.94% or 94%"),
        (BATTERY.format("min_up_minutes (days)", 1), "did you mean min_up_minutes?"),
    ],
)
def test_a_unit_that_does_not_convert_is_refused(tmp_path, text, message):
    assert message in fault(table(tmp_path, text))


def test_percentages_and_hours(tmp_path):
    text = BATTERY.format("charge_efficiency (%);discharge_efficiency;Min up (h)", "94,1;92%;1,5")
    (entity,) = data(table(tmp_path, text))
    assert entity["storage"] == {"max_mwh": 10, "charge_efficiency": 0.941, "discharge_efficiency": 0.92}
    assert entity["modes"][0]["min_up_minutes"] == 90


def test_a_workbooks_number_formats_and_a_stray_one_in_its_last_cell(tmp_path):
    headings, cells = BATTERY.format("charge_efficiency (%)", "").splitlines()
    path = save(tmp_path / "day.xlsx", [headings.split(";"), [*cells.split(";")[:6], 10000, 0.94]])
    book = openpyxl.load_workbook(path)
    for cell, number_format in {"G2": '#,##0 "kWh"', "H2": "0.0%", "XFD1048576": "0.00"}.items():
        book.active[cell].number_format = number_format
    book.save(path)
    assert data(path)[0]["storage"] == {"max_mwh": 10, "charge_efficiency": 0.94}


def test_filled_cells_count_against_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 5)
    with pytest.raises(UnreadableFile, match="past the limit of 5 filled"):
        import_tables(save(tmp_path / "day.xlsx", [["day", "entity", "schedule_mw"], ["2025-01-15", "A", 1]]))


def test_every_column_has_a_greek_heading_that_is_read_and_listed():
    listed = isp("import", "columns").stdout
    for layout in map(LAYOUTS.get, TITLES):
        for column in layout.columns:
            greek = [heading for heading in other_headings(column) if not heading.isascii()]
            assert greek, column
            assert {read_heading(heading.upper(), layout).column for heading in greek} == {column}
            assert greek[0] in listed


def test_a_greek_name_is_matched_whatever_its_accents_and_keyboard(tmp_path):
    table(tmp_path, BATTERY.format("", "").replace("\nB;", "\nΛαύριο 4;"), "entities")
    table(tmp_path, "Ημέρα;Μονάδα;Τιμή\n15 Μαΐου 2025;ΛAYPIO 4;3", "Διαθεσιμότητες")
    assert data(tmp_path)[1] == {"day": "2025-05-15", "entity": "Λαύριο 4", "available_mw": 3}


@pytest.mark.parametrize(
    "text",
    [
        OFFERS + ";;;;\nΠηγή: ΑΔΜΗΕ;;;;",
        OFFERS + "Πηγή:;ΑΔΜΗΕ\n* προσωρινά στοιχεία",
        OFFERS + "Prices exclude VAT\nExported: 16/01/2025 09:00 CET",
        OFFERS + ";Prepared by the trading desk",
        OFFERS + "ΣΥΝΟΛΟ ΗΜΕΡΑΣ;;;360\nΑΔΜΗΕ",
        OFFERS + "Γενικό σύνολο;;;360;110,50 €",
        OFFERS.replace("110,5", "110,5;;ask again"),
        "Προσφορές Ιανουαρίου\nΗμερομηνία:;15/01/2025\n" + OFFERS,
    ],
)
def test_remarks_around_a_table_are_left_out_with_a_note(tmp_path, text):
    result = import_tables(table(tmp_path, text))
    assert [event["data"]["blocks"] for event in result.events] == [STEPS]
    assert any("left out as a" in note for note in result.notes)


@pytest.mark.parametrize("row", ["15/01/2025", "15/01", ";B", "same day;B;energy_up;;", "Note: late;B;energy_up;1;2"])
def test_a_broken_last_row_is_no_remark(tmp_path, row):
    assert "row 3" in fault(table(tmp_path, OFFERS + row))


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (OFFERS, "360;110,5", "400;120"),
        (BATTERY.format("", ""), ";10;", ";20;"),
        ("day,entity,schedule_mw\n2025-01-15,A,10", ",10", ",20"),
        ("day,entity,status,minutes\n2025-01-15,A,on,10", ",on", ",off"),
        ("day,declaration,entities,max_mwh\n2025-01-15,water,A,10", ",10", ",20"),
        ("day,constraint,entity,at_least\n2025-01-15,north,A,10", ",A", ",B"),
        ("surplus_price\n10", "10", "20"),
    ],
)
def test_a_file_and_its_edited_copy_are_refused_by_name(tmp_path, text, old, new):
    original = table(tmp_path, text, "mine")
    assert len(data([tmp_path, original])) == 1
    table(tmp_path, text.replace(old, new), "mine - Copy")
    message = fault(tmp_path)
    assert "mine.csv" in message
    assert "mine - Copy.csv" in message


@pytest.mark.parametrize(
    "name", ["{} - Copy (2)", "{} - Αντιγραφή", "Αντίγραφο από {}", "{} (1)", "{}_old", "{} copy 2"]
)
def test_a_file_named_as_a_copy_is_refused_even_if_no_row_clashes(tmp_path, name):
    table(tmp_path, OFFERS, "offers")
    table(tmp_path, OFFERS.replace("energy_up", "energy_down"), name.format("offers"))
    assert f"{name.format('offers')}.csv" in fault(tmp_path)


def test_downloads_of_one_name_may_give_different_days(tmp_path):
    for number in (5, 6):
        table(tmp_path, f"day,entity,schedule_mw\n2025-01-1{number},A,10", f"schedules ({number})")
    assert len(data(tmp_path)) == 2


def test_two_files_may_give_different_products_of_one_offer(tmp_path):
    table(tmp_path, OFFERS, "up")
    table(tmp_path, OFFERS.replace("energy_up", "energy_down"), "down")
    assert data(tmp_path)[0]["blocks"][0].keys() == {"up", "down"}
