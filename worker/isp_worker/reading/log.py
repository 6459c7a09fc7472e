"""Splits a log into its events: JSON Lines, a JSON array, or pretty-printed events one after another.

A damaged event becomes one entry, which the fold rejects as `malformed`; reading goes on with the next.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from isp_worker.reading.text import read_text

# Control-Z ends a DOS file, and the record separator starts each event of a JSON text sequence (RFC 7464).
_GAP = re.compile("[ \t\n\x0b\x0c\x1a\x1e\u00a0,]*")
_ARRAY_OF_EVENTS = re.compile(r"\[\s*(?:\{|\]\s*\Z)")
# A string, which ends with its line at the latest; a bracket; or a line break and the next line's indentation.
_TOKEN = re.compile(r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?|[{}\[\]]|\n[ \t]*')
_AFTER_EVENT = re.compile(r"[ \t,]*(?:[{\n\x1a\x1e]|\Z)")
_AFTER_ITEM = re.compile(r"[ \t]*(?:[,{\]\n]|\Z)")
_SCALAR_ITEM = re.compile(r'(?:"[^"\\\n]*+"|[\w.+-]++)(?= *[,\]])')
# A key, a closing bracket or an empty line.
_INNER_LINE = re.compile(r'"\w+" *:|[}\]\n]')
# No object inside an event's data begins with one of these.
_EVENT_START = re.compile(r'\{\s*"(?:specversion|id|source|type|time|data)"')
_check_syntax = msgspec.json.Decoder(msgspec.Raw).decode


class LogEntry(NamedTuple):
    """One event of a log, not yet decoded."""

    position: int  # the line on which it begins
    raw: bytes


def read_log(path: Path | str, encoding: str | None = None) -> Iterator[LogEntry]:
    """Returns a log file's entries. Raises `UnreadableFile` at once, not while iterating."""
    return split_log(read_text(path, encoding, keep_bad_bytes=True))


def split_log(text: str) -> Iterator[LogEntry]:
    """Yields each event of a log's text, without decoding it."""
    at, line, counted_to = 0, 1, 0
    in_array, after_lines = False, False
    while (at := _after_gap(text, at)) < len(text):
        line += text.count("\n", counted_to, at)
        counted_to = at
        if in_array and text[at] == "]":
            at, in_array = at + 1, False
        elif not in_array and not after_lines and _ARRAY_OF_EVENTS.match(text, at):
            at, in_array = at + 1, True
        else:
            end = _end_of_entry(text, at, in_array)
            yield LogEntry(line, _as_bytes(text[at:end]))
            # Among JSON Lines, a line that is an array is a bad event, as it would be in the stream.
            at, after_lines = end, not in_array


def _after_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at


def _as_bytes(entry: str) -> bytes:
    raw = entry.rstrip(" \t\n").encode(errors="surrogateescape")
    # The size limit is for an event as it would be sent, without its indentation.
    return msgspec.json.format(raw, indent=-1) if b"\n" in raw and _is_json(raw) else raw


def _is_json(raw: bytes) -> bool:
    try:
        _check_syntax(raw)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return False
    return True


def _end_of_entry(text: str, at: int, in_array: bool) -> int:
    scalar = _SCALAR_ITEM.match(text, at) if in_array else None
    if scalar:
        return scalar.end()
    is_object = text[at] == "{"
    if not is_object or (not in_array and (at == 0 or text[at - 1] == "\n")):
        line_end = text.find("\n", at)
        line_end = len(text) if line_end < 0 else line_end
        if not is_object or _is_json(text[at:line_end].encode(errors="surrogateescape")):
            return line_end
    return _end_of_object(text, at, in_array)


def _end_of_object(text: str, at: int, in_array: bool) -> int:
    """Finds an object's end: where its brackets balance or, if it is damaged, where its indentation ends."""
    followers = _AFTER_ITEM if in_array else _AFTER_EVENT
    depth = 0
    layout: _Layout | None = None
    for token in _TOKEN.finditer(text, at):
        kind = text[token.start()]
        if kind in "{[":
            depth += 1
        elif kind in "}]":
            depth -= 1
            if depth == 0 and followers.match(text, token.end()):
                return token.end()
        elif kind == "\n":
            layout = layout or _Layout.of(text, at, token)
            if not layout.continues(text, token):
                return token.start()
    return len(text)


class _Layout(NamedTuple):
    """The indentation of an event that spans lines."""

    indent: int
    # Pretty-printed with no indentation at all.
    flat: bool

    @classmethod
    def of(cls, text: str, at: int, first_break: re.Match[str]) -> "_Layout":
        first_line = text[text.rfind("\n", 0, at) + 1 : first_break.start()]
        indent = len(first_line) - len(first_line.lstrip(" \t"))
        opens_alone = not text[at + 1 : first_break.start()].strip()
        unindented = len(first_break.group()) - 1 <= indent and text.startswith('"', first_break.end())
        return cls(indent, flat=opens_alone and unindented)

    def continues(self, text: str, line_break: re.Match[str]) -> bool:
        start = line_break.end()
        if _EVENT_START.match(text, start):
            return False
        return self.flat or len(line_break.group()) - 1 > self.indent or _INNER_LINE.match(text, start) is not None
