"""The one-character codes of 80-column records, and their names in ADES."""

import re
import string

from orbitfit.formats.designations import BASE_62

# Column 72, the star catalogue. The names are in the order of their codes: a-z, A-Z and 0-6.
_CATALOG_NAMES = """
    USNOA1 USNOSA1 USNOA2 USNOSA2 UCAC1 Tyc1 Tyc2 GSC1.0 GSC1.1 GSC1.2 GSC2.2 ACT GSCACT
    SDSS8 USNOB1 PPM UCAC4 UCAC2 USNOB2 PPMXL UCAC3 NOMAD CMC14 Hip2 Hip1 GSC

    AC SAO1984 SAO AGK3 FK4 ACRS LickGas Ida93 Perth70 COSMOS Yale 2MASS GSC2.3
    SDSS7 SSTRC1 MPOSC3 CMC15 SSTRC4 URAT1 URAT2 Gaia1 Gaia2 Gaia3 Gaia3E UCAC5 ATLAS2

    IHW PS1_DR1 PS1_DR2 Gaia_Int GZ UBSC Gaia_2016
"""
CATALOGS = dict(zip(string.ascii_letters + string.digits, _CATALOG_NAMES.split(), strict=False))
CATALOG_CODES = {name: code for code, name in CATALOGS.items()}

# Column 15, the technique. The first of a mode's codes is the one that is written.
_CODES_OF_MODE = {
    "CCD": "CcDSVW",
    "CMO": "B",  # CMOS
    "PHO": "P AZ",  # photographic, which a blank means too
    "ENC": "e",  # encoder
    "MER": "T",  # meridian or transit circle
    "MIC": "M",  # micrometer
    "OCC": "E",  # occultation
    "PMT": "H",  # photomultiplier, as on Hipparcos
    "VID": "n",  # video
}
MODES = {code: mode for mode, codes in _CODES_OF_MODE.items() for code in codes}
MODE_CODES = {mode: codes[0] for mode, codes in _CODES_OF_MODE.items()}

# Column 14, the programme. ADES gives a code's place in this list, as two digits in base 62.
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
    """ADES's `prog` as column 14 has it.

    Other text is kept: a spreadsheet may have made 1 of 01, and older exports copy the column.
    """
    return _PROGRAM_OF_ADES.get(prog, prog)


def note_in(column_14: str) -> str:
    """The note in column 14, which is a letter; empty if there is none."""
    return column_14 if column_14.isalpha() else ""


def program_in(column_14: str) -> str:
    """The programme code in column 14, which is any other mark; empty if there is none."""
    return column_14 if column_14 in ADES_PROGRAMS and not column_14.isalpha() else ""


def _spelling(name: str) -> str:
    """A catalogue's name without all that its usual spellings differ in."""
    plain = re.sub(r"\.0$", "", name.strip().lower())
    plain = re.sub(r"[^a-z0-9]", "", plain)
    return plain.replace("edr3", "3e").replace("dr", "").replace("tycho", "tyc")


_CATALOG_OF_SPELLING = {_spelling(name): name for name in CATALOGS.values()} | {"unk": ""}


def catalog_name(text: str) -> str:
    """The ADES name of a star catalogue, from such as Gaia-DR2 or USNO-B1.0. Other text is kept."""
    return _CATALOG_OF_SPELLING.get(_spelling(text), text.strip())
