"""The one place where a file's bytes become text."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

STANDARD_INPUT = "-"
MAX_FILE_BYTES = 1024**3

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GREEK_CODE_PAGES = ("cp1253", "iso8859-7", "cp737")
_NOT_TEXT = {
    b"PK\x03\x04": "a ZIP archive or an .xlsx workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an .xls workbook or another old Office file",
}
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WORD = re.compile(r"[^\W\d_]+")
_GREEK_WORD = re.compile("[\u0386\u0388-\u03ce]+")
_GREEK_PUNCTUATION = "€«»–—‘’“”…·°±²³§\u00a0"


class UnreadableFile(Exception):
    """The message names the cause and, where there is one, the fix."""


def read_text(path: Path | str, encoding: str | None = None, *, keep_bad_bytes: bool = False) -> str:
    """A file's text, or that of standard input for `-`."""
    name = display_name(path)
    try:
        if str(path) == STANDARD_INPUT:
            raw = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with Path(path).open("rb") as file:
                raw = file.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise UnreadableFile(f"larger than {MAX_FILE_BYTES // 1024**2} MiB; split it")
        return decode_text(raw, encoding, keep_bad_bytes=keep_bad_bytes)
    except OSError as error:
        raise UnreadableFile(f"{name}: {error.strerror or error}") from None
    except UnreadableFile as error:
        raise UnreadableFile(f"{name}: {error}") from None


def display_name(path: Path | str) -> str:
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def decode_text(raw: bytes, encoding: str | None = None, *, keep_bad_bytes: bool = False) -> str:
    """Text with `\\n` line ends and no byte-order marks.

    With `keep_bad_bytes`, a file that is in no other encoding is taken as damaged UTF-8, and its bad bytes are kept as
    surrogate escapes, so that the caller can refuse only the lines that hold them.
    """
    for signature, kind in _NOT_TEXT.items():
        if raw.startswith(signature):
            raise UnreadableFile(f"expected text, but this is {kind}")
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    known = marked or encoding or _unmarked_wide_encoding(raw)
    if known is None:
        text = _decode_narrow(raw, keep_bad_bytes)
    else:
        text = _decode_as(raw, known, "surrogateescape" if keep_bad_bytes and known == "utf-8" else "strict")
    # Files joined end to end have a mark at the start of each.
    return (
        text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .lstrip("\ufeff")
        .replace("\n\ufeff", "\n")
    )


def _decode_as(raw: bytes, encoding: str, errors: str) -> str:
    try:
        return raw.decode(encoding, errors)
    except LookupError:
        raise UnreadableFile(f"unknown encoding {encoding!r}; try utf-8, utf-16, cp1253 or iso8859-7") from None
    except UnicodeError as error:
        raise UnreadableFile(f"not valid {encoding}: {error}") from None


def _unmarked_wide_encoding(raw: bytes) -> str | None:
    """Digits and punctuation leave zero bytes in UTF-16 and UTF-32, always on the same side."""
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
    mostly_utf8 = len(_NOT_ASCII.findall(escaped)) > 2 * bad_bytes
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
    """The distinct texts that Greek code pages give, where these look like Greek, each with its code page."""
    readings: dict[str, str] = {}
    for code_page in _GREEK_CODE_PAGES:
        try:
            text = raw.decode(code_page)
        except UnicodeDecodeError:
            continue
        if _looks_greek(text):
            readings.setdefault(text, code_page)
    # Windows and ISO differ in one letter, Ά, which the other shows as a quotation mark or a pilcrow.
    most_letters = max((_greek_letters(text) for text in readings), default=0)
    return {text: code_page for text, code_page in readings.items() if _greek_letters(text) == most_letters}


def _greek_letters(text: str) -> int:
    return sum(map(len, _GREEK_WORD.findall(text)))


def _looks_greek(text: str) -> bool:
    """Western accents read as Greek letters too, but then singly and inside Latin words."""
    others = {char for char in _NOT_ASCII.findall(text) if not _GREEK_WORD.match(char)}
    if not others <= set(_GREEK_PUNCTUATION):
        return False
    words = [word for word in _WORD.findall(text) if _GREEK_WORD.search(word)]
    if not words:
        return others == {"€"}
    plausible = [word for word in words if _is_greek_word(word)]
    return any(len(word) > 1 for word in plausible) and len(plausible) >= 0.8 * len(words)


def _is_greek_word(word: str) -> bool:
    # Greek and Latin capitals look alike, and typists mix them, so most of the letters is enough.
    cased = word.isupper() or word.islower() or word.istitle() or word[:-1].isupper()
    return cased and 2 * _greek_letters(word) > len(word) and "ς" not in word[:-1]


def _could_be_western(raw: bytes) -> bool:
    """Whether each byte beyond ASCII is, in Windows-1252, a letter or common punctuation, and not a run of them."""
    text = raw.decode("cp1252", errors="replace")
    return all(
        char in _GREEK_PUNCTUATION or (unicodedata.category(char) in ("Ll", "Lu") and char not in "ÿþ")
        for char in set(_NOT_ASCII.findall(text))
    )
