"""DataFrames give the events that their files would."""

import subprocess
import sys

import pandas as pd
import pytest

from isp_worker.importers.table.examples import write_templates
from isp_worker.importers.table.importer import import_tables
from tests.unit.importers.helpers import data, fault


def test_the_templates_as_frames(tmp_path):
    frames = {path.stem: pd.read_csv(path) for path in write_templates(tmp_path)}
    frames["offers"] = frames["offers"].convert_dtypes().astype({"day": "datetime64[ns]"}).set_index("entity")
    assert import_tables(frames).events == import_tables(str(tmp_path)).events


@pytest.mark.parametrize("is_naive", [False, True])
def test_an_index_of_times_through_the_autumn_change(is_naive):
    times = pd.date_range("2026-10-24 01:00", periods=196, freq="15min", tz="Europe/Athens")
    frame = pd.DataFrame({"entity": "A", "mw": range(196)}, index=times.tz_localize(None) if is_naive else times)
    assert [(fields["day"], fields["mw"]) for fields in data({"schedules": frame})] == [
        ("2026-10-24", list(range(96))),
        ("2026-10-25", list(range(96, 196))),
    ]


def test_mistakes_are_named():
    frame = pd.DataFrame({"entity": ["A", "B"], "schedule_mw": [1, None]})
    assert "DataFrame 1, row 3, column B (schedule_mw): expected a value" in fault(frame, day="2025-01-15")
    for tables, options in (
        (frame["entity"].to_dict().items(), {}),
        (frame, {"timezone": "Mars"}),
        (frame, {"day": 1}),
    ):
        with pytest.raises(ValueError, match="expect"):
            import_tables(tables, **options)


def test_the_importer_does_not_load_pandas():
    code = "import sys, isp_worker.importers.table.importer; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
