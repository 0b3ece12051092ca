"""Text in CSV cells, which a spreadsheet must not run as a formula, nor a terminal obey."""

import re

# Apostrophes already in front count too, so that `restore` undoes exactly what `protect` did.
_RISKY = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")

# Unicode has a visible picture of each ASCII control. The other controls, and the marks that reverse text, have none.
_PICTURES = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\r\n"} | {
    0x7F: 0x2421
}
_SHOWN = _PICTURES | dict.fromkeys(
    [*range(0x80, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A)], 0xFFFD
)
_CONTROLS = {picture: code for code, picture in _PICTURES.items()}


def protect(text: str) -> str:
    """`text` with its control characters made visible, behind an apostrophe if it could be taken for a formula."""
    text = text if text.isprintable() else text.translate(_SHOWN)
    return "'" + text if _RISKY.match(text) else text


def restore(text: str) -> str:
    """The inverse of `protect`."""
    text = text[1:] if text.startswith("'") and _RISKY.match(text) else text
    return text if text.isascii() else text.translate(_CONTROLS)
