"""Text in CSV cells that a spreadsheet must not run as a formula."""

import re

# Apostrophes already in front count too, so that `restore` undoes exactly what `protect` did.
_RISKY = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")


def protect(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula."""
    return "'" + text if _RISKY.match(text) else text


def restore(text: str) -> str:
    """The inverse of `protect`."""
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text
