"""Reads a file's bytes and decodes them as text. Every file that a user gives is read here."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from isp_contracts.errors import IspError

STANDARD_INPUT = "-"
MAX_LOG_BYTES = 1024**3
MAX_IMPORT_BYTES = 64 * 1024**2
ZIP_SIGNATURE = b"PK\x03\x04"

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WEB_PAGE = "a web page (HTML), which is what a failed download leaves; download it again"
# How files begin that no command reads, in lower case.
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or one with a password; save it as a plain .xlsx",
    b"%pdf": "a PDF document",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"<!doctype html": _WEB_PAGE,
    b"<html": _WEB_PAGE,
}
_XML = {b"<?xml": "an XML document; `isp import cim` reads those of ENTSO-E"}
_UNDECODED = re.compile("[\udc80-\udcff]")
_GREEK_CODE_PAGES = ("cp1253", "iso8859-7", "cp737")
NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_WORD = re.compile(r"[^\W\d_]+")
_GREEK_WORD = re.compile("[\u0386\u0388-\u03ce]+")
_GREEK_PUNCTUATION = "€«»–—‘’“”…·°±²³§\u00a0"
_AM_OR_PM = re.compile(r"(?<=:\d\d )([πμ])\.?μ\b\.?|(?<=\d )([πμ])\.μ\.", re.I)
# No Western word has this many accents in a row.
_SURELY_GREEK_LETTERS = 4


class UnreadableFile(IspError):
    """A file cannot be read. The message names the cause and, where there is one, the fix."""


def display_name(path: Path | str) -> str:
    """Returns what a message calls the file."""
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def read_bytes(
    path: Path | str, *, limit: int = MAX_IMPORT_BYTES, may_be_empty: bool = False, xml: bool = False
) -> bytes:
    """Reads a whole file, or standard input for `-`. Refuses one that is too large or in another format."""
    name = display_name(path)
    try:
        if str(path) == STANDARD_INPUT:
            raw = sys.stdin.buffer.read(limit + 1)
        else:
            with Path(path).open("rb") as file:
                raw = file.read(limit + 1)
    except OSError as error:
        raise UnreadableFile(f"{name}: {error.strerror or error}") from None
    if len(raw) > limit:
        raise UnreadableFile(f"{name}: larger than the limit of {limit // 1024**2} MiB; split it")
    if not may_be_empty and not raw.strip():
        raise UnreadableFile(f"{name}: the file is empty")
    head = raw[:1024].removeprefix(codecs.BOM_UTF8).lstrip().lower()
    refused = _OTHER_FORMATS if xml else _OTHER_FORMATS | _XML
    for signature, what in refused.items():
        if head.startswith(signature):
            raise UnreadableFile(f"{name}: this is {what}")
    return raw


def read_text(path: Path | str, encoding: str | None = None, *, keep_bad_bytes: bool = False) -> str:
    """Reads and decodes a text file of up to a log's size. It may be empty."""
    raw = read_bytes(path, limit=MAX_LOG_BYTES, may_be_empty=True)
    return decode_file(raw, display_name(path), encoding, keep_bad_bytes=keep_bad_bytes)


def decode_file(raw: bytes, name: str, encoding: str | None = None, *, keep_bad_bytes: bool = False) -> str:
    """Does what `decode_text` does, and puts the file's name in front of an error."""
    try:
        return decode_text(raw, encoding, keep_bad_bytes=keep_bad_bytes)
    except UnreadableFile as error:
        raise UnreadableFile(f"{name}: {error}") from None


def decode_text(raw: bytes, encoding: str | None = None, *, keep_bad_bytes: bool = False) -> str:
    """Decodes bytes as text with `\\n` line ends and no byte-order marks.

    With `keep_bad_bytes`, a file that is in no other encoding is taken as damaged UTF-8, and its bad bytes are kept as
    surrogate escapes, so that the caller can refuse only the lines that hold them.
    """
    if raw.startswith(ZIP_SIGNATURE):
        raise UnreadableFile("expected text, but this is a ZIP archive or an .xlsx workbook")
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    known = marked or encoding or _unmarked_wide_encoding(raw)
    if known is None:
        text = _decode_narrow(raw, keep_bad_bytes)
    else:
        text = _decode_as(raw, known, "surrogateescape" if keep_bad_bytes and known == "utf-8" else "strict")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files joined end to end have a mark at the start of each.
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n")


def _decode_as(raw: bytes, encoding: str, errors: str) -> str:
    try:
        return raw.decode(encoding, errors)
    except LookupError:
        raise UnreadableFile(f"unknown encoding {encoding!r}; try utf-8, utf-16, cp1253 or iso8859-7") from None
    except UnicodeError as error:
        raise UnreadableFile(f"not valid {encoding}: {error}") from None


def _unmarked_wide_encoding(raw: bytes) -> str | None:
    """Detects UTF-16 and UTF-32 by the zero bytes of digits and punctuation, which are always on the same side."""
    head = raw[:4096]
    if len(head) < 4 or head.count(0) < len(head) // 16 + 1:
        return None
    if len(raw) % 4 == 0:
        if not any(head[2::4] + head[3::4]):
            return "utf-32-le"
        if not any(head[0::4] + head[1::4]):
            return "utf-32-be"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if min(even, odd) * 10 <= max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    raise UnreadableFile("expected text, but this is binary data")


def _decode_narrow(raw: bytes, keep_bad_bytes: bool) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        where = f"line {line} is not UTF-8 (byte 0x{raw[error.start]:02X})"
    escaped = raw.decode(errors="surrogateescape")
    bad_bytes = len(_UNDECODED.findall(escaped))
    mostly_utf8 = len(NOT_ASCII.findall(escaped)) > 2 * bad_bytes
    readings = {} if mostly_utf8 else _greek_readings(raw)
    if len(readings) == 1:
        return next(iter(readings))
    if readings:
        choices = " or ".join(f"--encoding {name}" for name in readings.values())
        raise UnreadableFile(f"{where}, and it reads as Greek in more than one way; pass {choices}")
    if keep_bad_bytes and (mostly_utf8 or not _could_be_western(raw)):
        return escaped
    raise UnreadableFile(
        f"{where}, nor clearly Greek; save it as UTF-8, or name its code page, as in --encoding cp1252"
    )


def _greek_readings(raw: bytes) -> dict[str, str]:
    """Returns each distinct Greek-looking text that a Greek code page gives, with that code page."""
    readings: dict[str, str] = {}
    for code_page in _GREEK_CODE_PAGES:
        try:
            text = raw.decode(code_page)
        except UnicodeDecodeError:
            continue
        if _looks_greek(text):
            readings.setdefault(text, code_page)
    # The two letters of "12:00 πμ" are too few to tell by, but only the right code page puts them after a time.
    readings = {text: code_page for text, code_page in readings.items() if _AM_OR_PM.search(text)} or readings
    # Windows and ISO differ in one letter, Ά, which the other shows as a quotation mark or a pilcrow.
    most_letters = max((_greek_letters(text) for text in readings), default=0)
    return {text: code_page for text, code_page in readings.items() if _greek_letters(text) == most_letters}


def _greek_letters(text: str) -> int:
    return sum(map(len, _GREEK_WORD.findall(text)))


def _looks_greek(text: str) -> bool:
    """Tells Greek from Western accents, which also decode as Greek letters, but singly and inside Latin words."""
    others = {char for char in NOT_ASCII.findall(text) if not _GREEK_WORD.match(char)}
    if not others <= set(_GREEK_PUNCTUATION):
        return False
    words = [word for word in _WORD.findall(_AM_OR_PM.sub(r"\1\2μ", text)) if _GREEK_WORD.search(word)]
    if not words:
        return "€" in others
    plausible = [word for word in words if _is_greek_word(word)]
    if any(len(word) >= _SURELY_GREEK_LETTERS and _GREEK_WORD.fullmatch(word) for word in plausible):
        # A Latin word with one Greek letter in it, such as MWh begun on a Greek keyboard, is then no evidence against.
        words = [word for word in words if _is_greek_word(word) or _GREEK_WORD.fullmatch(word)]
    return any(len(word) > 1 for word in plausible) and len(plausible) >= 0.8 * len(words)


def _is_greek_word(word: str) -> bool:
    # Greek and Latin capitals look alike, and typists mix them, so most of the letters is enough.
    # αΕΑΣ and χΕΑΣ are aFRR and mFRR.
    cased = word.isupper() or word.islower() or word.istitle() or word[:-1].isupper() or word[1:] == "ΕΑΣ"
    return cased and 2 * _greek_letters(word) > len(word) and "ς" not in word[:-1]


def _could_be_western(raw: bytes) -> bool:
    """Tells whether each byte beyond ASCII is a letter or common punctuation in Windows-1252."""
    text = raw.decode("cp1252", errors="replace")
    return all(
        char in _GREEK_PUNCTUATION or (unicodedata.category(char) in ("Ll", "Lu") and char not in "ÿþ")
        for char in set(NOT_ASCII.findall(text))
    )
