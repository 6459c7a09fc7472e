"""Parses XML within limits, and reads typed values from its elements. Every fault names its line."""

import datetime as dt
import re
from collections.abc import Collection

from lxml import etree

from isp_contracts.errors import IspError
from isp_contracts.limits import FIRST_DAY, LAST_DAY, MAX_NESTING
from isp_contracts.refusal import nearest, printable, shown
from isp_worker.reading.text import UnreadableFile, decode_text

# A parsed tag or attribute takes some 150 bytes, so a limit on bytes alone would not bound the memory.
BYTES_PER_TAG = 16
# Each element's name is read with a copy of its namespace.
MAX_NAMESPACE_LENGTH = 200
_CODE_PAGE = re.compile(rb"\s*<\?xml[^>]{1,40}encoding=.((?:windows-|cp)125\d|iso-8859-\d\d?)\b", re.IGNORECASE)
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>\n]{0,100}\?>")
_NUMBER = re.compile(r"[+-]?(\d{1,17}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d{1,2})?", re.ASCII)
_WHOLE_NUMBER = re.compile(r"\+?\d{1,9}", re.ASCII)


class DocumentFault(IspError):
    """A document, or a part of one, cannot be used. The message says where and why."""


class DocumentTooLarge(DocumentFault):
    """A document is past a limit on its size or nesting."""


class Element:
    """An element, whose children are found by their names without the namespace."""

    def __init__(self, element: etree._Element) -> None:
        self._element = element
        namespace, _, self.name = str(element.tag).rpartition("}")
        self.namespace = namespace.removeprefix("{")
        self._children: dict[str, list[etree._Element]] = {}
        for child in element:
            self._children.setdefault(str(child.tag).rpartition("}")[2], []).append(child)

    def __contains__(self, name: str) -> bool:
        return name in self._children

    @property
    def line(self) -> int:
        return self._element.sourceline or 1

    @property
    def is_empty(self) -> bool:
        return not self._children and not (self._element.text or "").strip()

    def fault(self, message: str, child: str | None = None) -> DocumentFault:
        """Returns a fault at the line of the named child, or else of this element."""
        line = self._children[child][0].sourceline if child in self._children else self.line
        return DocumentFault(f"line {line}: {message}")

    def count(self, name: str) -> int:
        return len(self._children.get(name, ()))

    def all(self, name: str) -> list["Element"]:
        return [Element(child) for child in self._children.get(name, ())]

    def one(self, name: str) -> "Element":
        if name not in self:
            raise self.fault(f"{printable(self.name)} has no {name}")
        return Element(self._single(name))

    def allow_only(self, names: Collection[str]) -> None:
        """Refuses any other child, because a mistyped one would otherwise have no effect."""
        for name in self._children:
            if name not in names:
                meant = nearest(names, name)
                advice = f"; did you mean {meant}?" if meant else ""
                raise self.fault(f"{shown(name)} is no part of {self.name}{advice}", name)

    def optional(self, name: str) -> str | None:
        """Returns a child's text, or None if it is absent or empty."""
        if name not in self:
            return None
        child = self._single(name)
        if len(child):
            raise self.fault(f"expected text in {name}, got elements", name)
        return (child.text or "").strip() or None

    def text(self, name: str) -> str:
        text = self.optional(name)
        if text is None:
            raise self.fault(f"{printable(self.name)} has no {name}", name)
        return text

    def attribute(self, name: str) -> str | None:
        return self._element.get(name)

    def code(self, name: str, meanings: dict[str, str]) -> str:
        """Returns what a child's code means, if it is one of those given."""
        code = self.text(name)
        if code not in meanings:
            choices = " or ".join(f"{known} ({meaning})" for known, meaning in meanings.items())
            raise self.fault(f"expected {name} {choices}, got {shown(code)}", name)
        return meanings[code]

    def number(self, name: str) -> float:
        return float(self._matching(name, _NUMBER, "a number such as 1234.5"))

    def whole_number(self, name: str) -> int:
        return int(self._matching(name, _WHOLE_NUMBER, "a whole number"))

    def interval(self, name: str) -> tuple[dt.datetime, dt.datetime]:
        """Returns the start and the end of a time interval, in UTC."""
        interval = self.one(name)
        start, end = interval.moment("start"), interval.moment("end")
        if start.second or end.second:
            raise interval.fault(f"expected {name} to start and end on whole minutes")
        if end <= start:
            raise interval.fault(f"{name} must end after its start, {utc_minute(start)}")
        return start, end

    def moment(self, name: str) -> dt.datetime:
        text = self.text(name)
        try:
            moment = dt.datetime.fromisoformat(text)
        except ValueError:
            moment = None
        if moment is None or moment.tzinfo is None or not FIRST_DAY < moment.date() < LAST_DAY:
            years = f"{FIRST_DAY.year} to {LAST_DAY.year}"
            raise self.fault(f"expected a UTC time of {years}, such as 2026-03-01T23:00Z, got {shown(text)}", name)
        return moment.astimezone(dt.UTC).replace(microsecond=0)

    def _matching(self, name: str, pattern: re.Pattern[str], expected: str) -> str:
        text = self.text(name)
        if not pattern.fullmatch(text):
            raise self.fault(f"expected {expected} in {name}, got {shown(text)}", name)
        return text

    def _single(self, name: str) -> etree._Element:
        first, *others = self._children[name]
        if others:
            raise DocumentFault(f"line {others[0].sourceline}: {printable(self.name)} has a second {name}")
        return first


def parse(raw: bytes, max_bytes: int) -> Element:
    """Returns a document's root. Without a DTD, which is refused, there are no entities or outside references."""
    if len(raw) > max_bytes:
        raise DocumentTooLarge(f"expected at most {max_bytes:,} bytes; split the document")
    max_tags = max_bytes // BYTES_PER_TAG
    if raw.count(b"<") + raw.count(b"=") > max_tags:
        raise DocumentTooLarge(f"expected at most {max_tags:,} tags and attributes; split the document")
    # An editor that saves in another encoding leaves the declaration as it was, so the parser does not see it.
    text = _DECLARATION.sub(r"\1", _decode(raw))
    if "<!DOCTYPE" in text:
        raise DocumentFault("a DOCTYPE is not allowed, nor are the entities that it could declare")
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(text.encode(), parser)
    except etree.XMLSyntaxError as error:
        cause = re.sub(r", line \d+, column \d+$", "", error.msg.strip())
        if "depth" in cause:
            raise DocumentTooLarge(f"expected elements nested at most {MAX_NESTING} deep") from None
        raise DocumentFault(f"line {error.lineno}: not well-formed XML: {printable(cause)}") from None
    if root.xpath(f"boolean({'/*' * (MAX_NESTING + 1)})"):
        raise DocumentTooLarge(f"expected elements nested at most {MAX_NESTING} deep")
    declarations = (declared for _, declared in etree.iterwalk(root, events=["start-ns"]) if declared is not None)
    if any(len(namespace) > MAX_NAMESPACE_LENGTH for _, namespace in declarations):
        raise DocumentTooLarge(f"expected namespaces of at most {MAX_NAMESPACE_LENGTH} characters")
    return Element(root)


def utc_minute(moment: dt.datetime) -> str:
    """Writes a moment as the documents' time intervals do."""
    return f"{moment.astimezone(dt.UTC):%Y-%m-%dT%H:%MZ}"


def _decode(raw: bytes) -> str:
    """Goes by a byte-order mark or the zero bytes of UTF-16, then by a declared code page, and else takes UTF-8."""
    declared = _CODE_PAGE.match(raw)
    narrow_encoding = declared[1].decode() if declared else "utf-8"
    try:
        return decode_text(raw, None if 0 in raw[:4] else narrow_encoding)
    except UnreadableFile as error:
        raise DocumentFault(f"{error}. Save the XML as UTF-8") from None
