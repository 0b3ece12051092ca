"""What the ADES schema of 2022 allows in each field, and cells made to conform to it."""

import re

from orbitfit.formats.astrometry.write_common import Identity, told_by_count
from orbitfit.formats.designations import in_arabic

LABEL_LENGTH = 8
ARTIFICIAL_SATELLITE = re.compile(r"\d{4}-\d{3}[A-Z]{1,3}", re.ASCII)

_LABEL = re.compile(rf"(?:\w[-\w]{{0,{LABEL_LENGTH - 1}}})?", re.ASCII)
_NUMBER = re.compile(r"(?:\d{1,20}(?:[IPD](?:-[A-Z]{1,2})?)?|[A-Z][a-z]+ \d{1,3})?", re.ASCII)
_PROVISIONAL = re.compile(
    r"""(?: (?:\d{4}[ ][A-HJ-Y][A-HJ-Z]\d{0,9} | A[89]\d\d[ ][A-HJ-Y][A-HJ-Z]) | \d{4}[ ](?:P-L|T-[123])
          | [ADCPX]/\d{4}[ ][A-Z]{1,2}\d{0,9}(?:-[A-Z])? | S/\d{4}[ ](?:[MJSUN]|\(\d{1,9}\))[ ]\d{1,3} )?""",
    re.ASCII | re.VERBOSE,
)
# Each field's pattern, and what stands in for other text.
_TEXTS = {
    "obsSubID": (r"[!-{}~]{0,35}", ""),
    "mode": (r"\w{0,3}", "UNK"),
    "prog": (r"\w{0,2}", ""),
    "astCat": (r"[.\w]{0,8}", "UNK"),
    "band": (r"\w{0,3}", "UNK"),
    "notes": (r"\w{0,6}", ""),
}
# Each field's width without a sign, and its least and greatest value.
_NUMBERS = dict.fromkeys(("pos1", "pos2", "pos3"), (13, -1e12, 1e12)) | {
    "rmsCorr": (11, -0.999999999, 0.999999999)
}
_NUMBERS |= dict.fromkeys(("rmsRA", "rmsDec"), (7, 1e-5, 99_999)) | {"mag": (7, -5, 35)}
_NUMBERS |= dict.fromkeys(("rmsTime", "uncTime"), (8, 1e-6, 99_999))


def fits_schema(identity: Identity) -> bool:
    is_satellite = not (identity.number or identity.provisional) and ARTIFICIAL_SATELLITE.fullmatch(
        identity.label
    )
    return bool(
        _NUMBER.fullmatch(in_arabic(identity.number))
        and _PROVISIONAL.fullmatch(identity.provisional)
        and (_LABEL.fullmatch(identity.label) or is_satellite)
    )


def conform(columns: dict[str, list[str]], losses: list[str]) -> None:
    """Change the cells that the schema would refuse, and say which."""
    count, changes = len(columns["obsTime"]), {}
    columns["permID"] = list(map(in_arabic, columns["permID"]))
    columns["astCat"] = [name.replace("Gaia_2016", "Gaia2016") for name in columns["astCat"]]

    def change(name: str, cells: list[str], what: str) -> None:
        changes[what], columns[name] = (
            [old != new for old, new in zip(columns[name], cells, strict=True)],
            cells,
        )

    for name, (pattern, otherwise) in _TEXTS.items():
        allowed = {
            cell: cell if re.fullmatch(pattern, cell, re.ASCII) else otherwise
            for cell in set(columns[name])
        }
        change(
            name,
            [allowed[cell] for cell in columns[name]],
            f"Text that ADES does not allow in {name} was dropped",
        )
    magnitudes = [cell if cell and -5 <= float(cell) <= 35 else "" for cell in columns["mag"]]
    change("mag", magnitudes, "A magnitude outside ADES's range was dropped")
    for name, limits in _NUMBERS.items():
        change(
            name,
            [cell and _narrowed(cell, *limits) for cell in columns[name]],
            f"{name} was rounded to fit",
        )
    bands = [
        magnitude and band for magnitude, band in zip(magnitudes, columns["band"], strict=True)
    ]
    change("band", bands, "A band with no magnitude was dropped")
    columns["nucMag"] = [
        magnitude and flag for magnitude, flag in zip(magnitudes, columns["nucMag"], strict=True)
    ]
    losses += told_by_count(changes, count)


def _narrowed(cell: str, width: int, least: float, greatest: float) -> str:
    value = min(max(float(cell), least), greatest)
    if value == float(cell) and len(cell.lstrip("-")) <= width:
        return cell
    texts = (f"{value:.{decimals}f}" for decimals in range(width - 2, -1, -1))
    text = next(text for text in texts if len(text.lstrip("-")) <= width)
    return text.rstrip("0").rstrip(".") if "." in text else text
