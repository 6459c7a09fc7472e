"""Reads a report back as its reader would see it."""

import base64
import gzip
import html
import json
import re

import openpyxl

from isp_contracts.encoding import encode_output
from isp_worker.day.in_force import Standing
from isp_worker.replay.pairing import LoadedRuns, pair_results
from isp_worker.report import write
from tests.support import events as e
from tests.support.reported_day import FORMULA


def loaded(log, runs):
    """The runs as `isp report` reads them from a log and its results."""
    results = e.log_entries(encode_output(result) for _, result in runs)
    return pair_results(e.log_entries(log), results, None, later_gates=True)


def write_report(runs, path, **options):
    """`runs` is what `loaded` gives, or a list of inputs with their results, none of them discarded or a draft."""
    if not isinstance(runs, LoadedRuns):
        ids = [run_input.run_id for run_input, _ in runs]
        standings = {run_id: Standing(run_id=run_id, sequence=n, completed=True) for n, run_id in enumerate(ids)}
        runs = LoadedRuns(list(runs), standings=standings)
    write.write_report(runs, path, **options)


def page(tmp_path, runs, **options):
    """Its text as a reader sees it, and its charts."""
    write_report(runs, tmp_path / "report.html", **options)
    source = (tmp_path / "report.html").read_text("utf-8")
    visible = source[source.index("<body>") : source.index('<script type="application/gzip"')]
    assert "<script" not in visible
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", visible)).split()), _data(source)["charts"]


def entity_views(tmp_path, runs):
    """What the page shows of each entity of the last run, by name."""
    write_report(runs, tmp_path / "report.html")
    return {view["name"]: view for view in _data((tmp_path / "report.html").read_text("utf-8"))["entities"][-1]}


def _data(source):
    return json.loads(gzip.decompress(base64.b64decode(re.search(r'id="packed-data">([^<]*)', source)[1])))


def sheets(tmp_path, runs, **options):
    write_report(runs, tmp_path / "report.xlsx", note=FORMULA, **options)
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    return {
        sheet.title: [dict(zip(next(sheet.values), row, strict=True)) for row in list(sheet.values)[1:]]
        for sheet in book
    }
