"""Formats that people bring and orbitfit does not read, so that they can be refused by name."""

import re

_TO_ADES = "convert it to ADES, or to a table of time, ra and dec"
_KINDS = {
    r"^\s*\d{5} \d\d \d{3}[A-Z ]{1,3} +\w{4} [A-Z ] [12]\d{11}": f"the satellite observers' IOD format; {_TO_ADES}",
    r"^\d{11}\d\d[01]\d[0-3]\d{7,11} +\d+ +\d\d{5,9} *[-+]\d{3}": f"the satellite observers' UK format; {_TO_ADES}",
    r"^1 [ \w]{5}[UCS] .{8} \d\d[ \d]{3}\.\d{8} ": (
        "two-line elements (TLE), which are mean elements of the SGP4 theory; get a state vector from them first"
    ),
    r"CCSDS_TDM_VERS": f"a CCSDS tracking data message (TDM); {_TO_ADES}",
    r"CCSDS_O[EPM]M_VERS": "a CCSDS orbit data message; give one of its states as JSON, or to `orbitfit solve state`",
    r"<VOTABLE[\s>]": "a VOTable; save it as CSV or ECSV, as astropy and TOPCAT can",
    r"^!!OID\s": "the DES format of OpenOrb and MOPS; rename its columns as the manual lists them",
}
_PATTERNS = {re.compile(pattern, re.MULTILINE): kind for pattern, kind in _KINDS.items()}
_CHARACTERS_SEARCHED = 20_000


def unsupported_format(head: str) -> str | None:
    """A message for a text that begins so, if its format is one of these."""
    kind = next(
        (
            kind
            for pattern, kind in _PATTERNS.items()
            if pattern.search(head, 0, _CHARACTERS_SEARCHED)
        ),
        None,
    )
    return kind and f"orbitfit does not read {kind}"
