"""Reads an import's files whole, and says what one is when it is not what was expected."""

import sys
from pathlib import Path

from isp_worker.reading.text import UnreadableFile

MAX_FILE_BYTES = 64 * 1024 * 1024
ZIP_SIGNATURE = b"PK\x03\x04"
_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or one with a password; save it as a plain .xlsx",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"<!doctype html": "a web page (HTML), which is what a failed download leaves; download it again",
    b"<html": "a web page (HTML), which is what a failed download leaves; download it again",
    b"<?xml": "an XML document",
}


def shown_name(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def read_file(path: Path) -> bytes:
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UnreadableFile(f"{path}: {error.strerror}") from None
    except ValueError:
        raise UnreadableFile("standard input can be read only once") from None
    if len(content) > MAX_FILE_BYTES:
        raise UnreadableFile(f"{shown_name(path)}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    if not content.strip():
        raise UnreadableFile(f"{shown_name(path)}: the file is empty")
    head = content[:1024].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    for signature, what in _SIGNATURES.items():
        if head.startswith(signature.lower()):
            raise UnreadableFile(f"{shown_name(path)}: this is {what}")
    return content
