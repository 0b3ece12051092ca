"""Text in CSV cells, which a spreadsheet must not run as a formula, nor a terminal obey."""

import re

# Apostrophes already in front count too, so that `restore` undoes exactly what `protect` did.
_LIKE_A_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")

# Unicode has a visible picture of each ASCII control character.
_PICTURE_OF = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\r\n"}
_PICTURE_OF[0x7F] = 0x2421
_CONTROL_OF = {picture: code for code, picture in _PICTURE_OF.items()}

# The other controls, and the marks that reverse text, are shown as the replacement character.
_WITHOUT_PICTURE = [*range(0x80, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A)]
_SHOWN_AS = _PICTURE_OF | dict.fromkeys(_WITHOUT_PICTURE, 0xFFFD)


def protect(text: str) -> str:
    """The text with its control characters made visible, and an apostrophe before any formula."""
    if not text.isprintable():
        text = text.translate(_SHOWN_AS)
    return "'" + text if _LIKE_A_FORMULA.match(text) else text


def restore(text: str) -> str:
    """The text that `protect` was given."""
    if text.startswith("'") and _LIKE_A_FORMULA.match(text):
        text = text[1:]
    return text if text.isascii() else text.translate(_CONTROL_OF)
