"""Writes the files of a test, and imports them without the command line, which is quicker."""

import openpyxl
import pytest

from isp_worker.importers.drafts import ImportFailed
from isp_worker.importers.table.importer import import_tables


def table(tmp_path, text, name="table"):
    path = tmp_path / f"{name}.csv"
    path.write_text(text, "utf-8")
    return path


def save(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def data(tables, **options):
    return [event["data"] for event in import_tables(tables, **options).events]


def fault(tables, **options):
    with pytest.raises(ImportFailed) as failure:
        import_tables(tables, **options)
    return str(failure.value)
