"""Tells from a file's bytes whether it is Greek text in a legacy code page."""

import re
import unicodedata

_GREEK_CODE_PAGES = ("cp1253", "iso8859-7", "cp737")
NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_WORD = re.compile(r"[^\W\d_]+")
_GREEK_WORD = re.compile("[\u0386\u0388-\u03ce]+")
_GREEK_PUNCTUATION = "€«»–—‘’“”…·°±²³§\u00a0"
_AM_OR_PM = re.compile(r"(?<=:\d\d )([πμ])\.?μ\b\.?|(?<=\d )([πμ])\.μ\.", re.I)
# No Western word has this many accents in a row.
_SURELY_GREEK_LETTERS = 4


def greek_readings(raw: bytes) -> dict[str, str]:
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


def could_be_western(raw: bytes) -> bool:
    """Tells whether each byte beyond ASCII is a letter or common punctuation in Windows-1252."""
    text = raw.decode("cp1252", errors="replace")
    return all(
        char in _GREEK_PUNCTUATION or (unicodedata.category(char) in ("Ll", "Lu") and char not in "ÿþ")
        for char in set(NOT_ASCII.findall(text))
    )
