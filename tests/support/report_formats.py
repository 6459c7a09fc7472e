"""Reads a report back as its reader would see it."""

import base64
import gzip
import html
import json
import re

import openpyxl

from isp_worker.report.write import write_report
from tests.support.reported_day import FORMULA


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
