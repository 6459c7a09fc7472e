import copy
import os
import re
import subprocess
import sys
from importlib import resources
from pathlib import Path

from isp_contracts.time_zones import time_zone

ROOT = Path(__file__).parents[3]


def test_a_day_does_not_depend_on_the_machines_zone_data(tmp_path):
    (tmp_path / "Europe").mkdir()
    (tmp_path / "Europe/Athens").write_bytes(resources.files("tzdata").joinpath("zoneinfo/UTC").read_bytes())
    script = """if True:
        import datetime
        from isp_contracts.standing import MarketConfigured
        from isp_worker.day.calendar import Calendar
        print(Calendar.of(MarketConfigured(), datetime.date(2024, 3, 31)).period_count)
    """
    environment = os.environ | {"PYTHONTZPATH": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).strip() == b"46"


def test_no_module_reads_the_machines_zone_data_and_a_zone_can_be_copied():
    sources = [*ROOT.glob("worker/**/*.py"), *ROOT.glob("contracts/isp_contracts/*.py")]
    assert [path.name for path in sources if re.search(r"(?<!`)ZoneInfo\(", path.read_text())] == []
    assert copy.deepcopy(time_zone("Europe/Athens")) is time_zone("Europe/Athens")
