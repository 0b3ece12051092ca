"""The one-character codes of 80-column records, and their ADES names."""

import re
import string

from orbitfit.formats.designations import BASE_62

_CATALOG_NAMES = """
    USNOA1 USNOSA1 USNOA2 USNOSA2 UCAC1 Tyc1 Tyc2 GSC1.0 GSC1.1 GSC1.2 GSC2.2 ACT GSCACT SDSS8 USNOB1 PPM UCAC4 UCAC2
    USNOB2 PPMXL UCAC3 NOMAD CMC14 Hip2 Hip1 GSC
    AC SAO1984 SAO AGK3 FK4 ACRS LickGas Ida93 Perth70 COSMOS Yale 2MASS GSC2.3 SDSS7 SSTRC1 MPOSC3 CMC15 SSTRC4 URAT1
    URAT2 Gaia1 Gaia2 Gaia3 Gaia3E UCAC5 ATLAS2
    IHW PS1_DR1 PS1_DR2 Gaia_Int GZ UBSC Gaia_2016
"""
CATALOGS = dict(zip(string.ascii_letters + string.digits, _CATALOG_NAMES.split(), strict=False))
CATALOG_CODES = {name: code for code, name in CATALOGS.items()}

# Column 15. The first code of each mode is the one that is written.
MODES = {
    "C": "CCD",
    "B": "CMO",
    "P": "PHO",
    "e": "ENC",
    "T": "MER",
    "M": "MIC",
    "E": "OCC",
    "H": "PMT",
    "n": "VID",
}
MODES |= dict.fromkeys("cDSVW", "CCD") | dict.fromkeys(" AZ", "PHO")

# Column 14's programme codes. ADES gives a code's place in this list, as two digits in base 62.
_PROGRAMS = (
    string.digits
    + "!\"#$%&'()*+,-./[\\]^_`{|}~:;<=>?@"
    + string.ascii_uppercase
    + string.ascii_lowercase
)
ADES_PROGRAMS = {
    code: BASE_62[place // 62] + BASE_62[place % 62] for place, code in enumerate(_PROGRAMS)
}
_PROGRAM_OF_ADES = {prog: code for code, prog in ADES_PROGRAMS.items()}


def program_code(prog: str) -> str:
    """ADES's `prog` as column 14 has it. A spreadsheet may have made 1 of 01, and older exports copy the column."""
    return _PROGRAM_OF_ADES.get(prog, prog)


def split_note(code: str) -> tuple[str, str]:
    """Column 14 as a note, which is a letter, or else as a programme code."""
    return (code, "") if code.isalpha() else ("", code if code in ADES_PROGRAMS else "")


def _spelling(name: str) -> str:
    plain = re.sub(r"[^a-z0-9]", "", re.sub(r"\.0$", "", name.strip().lower()))
    return plain.replace("edr3", "3e").replace("dr", "").replace("tycho", "tyc")


_BY_SPELLING = {_spelling(name): name for name in CATALOGS.values()}


def catalog_name(text: str) -> str:
    """The ADES name of a star catalogue, from spellings such as Gaia-DR2 or USNO-B1.0; other text as it is."""
    return _BY_SPELLING.get(_spelling(text), "" if _spelling(text) == "unk" else text.strip())
