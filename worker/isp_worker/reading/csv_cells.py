"""Keeps users' text from being read as a formula when a CSV file is opened in a spreadsheet."""

import re

# Also after a semicolon, at which a Greek spreadsheet program splits the line.
_BEFORE_A_FORMULA = re.compile(r"^(?=\s*[=+@-])|(?<=[;\t\r\n])(?=[=+@-])")
# The apostrophes that `csv_text` puts into one line of text, for a reader to take out.
GUARD = re.compile(r"(?:^|(?<=;))'(?=[=+@-])")


def csv_text(text: str) -> str:
    return _BEFORE_A_FORMULA.sub("'", text)
