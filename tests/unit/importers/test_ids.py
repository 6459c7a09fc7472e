"""An id cannot be guessed from the content, yet importing twice gives the same one."""

import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from isp_worker.importers.table.importer import import_tables
from tests.support.analyst import refused
from tests.unit.importers.helpers import table

# What release 0.1.0 gives this offer and its request.
RELEASED_IDS = ["e4d4950b38d2686b33f0db8dfca6e432", "4fc2ea92bb50e46b3d6de673863a8e96"]


@pytest.fixture
def offers(tmp_path, monkeypatch):
    monkeypatch.delenv("ISP_IMPORT_SECRET")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return table(tmp_path, "day,entity,product,to_mw,price\n2025-01-15,A,up,360,110.5")


def ids(path):
    return [event["id"] for event in import_tables(path, run=True).events]


def test_each_user_has_lasting_ids_of_their_own(offers, tmp_path, monkeypatch):
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(ids, [offers] * 4)
    assert others == [first] * 3
    (secret,) = (tmp_path / "state" / "isp-worker").iterdir()
    assert secret.stat().st_mode & 0o777 == 0o600
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another"))
    assert len({*first, *ids(offers), *RELEASED_IDS}) == 6
    monkeypatch.setenv("ISP_IMPORT_SECRET", secret.read_text())
    assert ids(offers) == first


def test_off_gives_the_released_ids_with_a_warning(offers, monkeypatch):
    assert any("ISP_IMPORT_SECRET=off" in note for note in import_tables(offers).notes)
    monkeypatch.setenv("ISP_IMPORT_SECRET", "off")
    assert ids(offers) == RELEASED_IDS
    assert "recover prices" in import_tables(offers).warnings[0]


def test_a_state_folder_that_cannot_be_written_does_not_stop_an_import(offers, tmp_path):
    (tmp_path / "state").touch()
    assert ids(offers) == ids(offers) != RELEASED_IDS
    assert "Set ISP_IMPORT_SECRET" in import_tables(offers).warnings[0]
    # A temporary folder that others can enter is not trusted.
    next(tmp_path.glob("isp-worker-import-*")).chmod(0o777)
    assert ids(offers) != ids(offers)
    assert "these ids are random" in import_tables(offers).warnings[0]


def test_a_short_secret_is_refused_and_not_shown(offers, monkeypatch):
    monkeypatch.setenv("ISP_IMPORT_SECRET", "hunter2")
    message = refused("table", offers, status=2)
    assert "fewer than 16 characters" in message
    assert "hunter2" not in message
