"""Invented observations for the readers' tests, and ways to hear what is said of them."""

import io

import orbitfit
from tests.support import noting

MJD = 60374.75  # 2024-03-05 18:00
RA = 15 * (8 + 13 / 60 + 49.5 / 3600)  # 08 13 49.50, or 123.45625
DEC = -(30 / 60 + 45 / 3600)  # -00 30 45.0, or -0.5125

# The codes in `Observations.scale`.
UTC = 0
TT = 1
TDB = 2
UTC_LEAP_SECOND = 3

# A radar observation in the MPC's two lines.
PAIR = (
    "99001         R2024 03 05.763889   7124915225  -     13910625  8560 253 JPLRS256",
    "99001         r2024 03 05.763889C         05              25        253 JPLRS256",
)


def with_notes(function, *arguments, **keywords):
    """What a public function returns, and the words of its notes."""
    notes = []
    with noting(notes):
        result = function(*arguments, **keywords)
    return result, notes


def written(observations, format):
    """The text of the observations in a format, and the notes on what it cannot keep."""
    file = io.BytesIO()
    _, losses = with_notes(orbitfit.write_observations, observations, file, format)
    return file.getvalue().decode(), losses


def record(
    name="     K24E01A",
    kind="C",
    date="2024 03 05.75000",
    ra="08 13 49.50",
    dec="-00 30 45.0",
    code="G96",
):
    return f"{name}  {kind}{date:17}{ra:12}{dec:21}19.5 GV     {code}"


def second_line(kind, place, code, name="     K24E01A", date="2024 03 05.75000"):
    return f"{name}  {kind}{date:17}{place:45}{code}"


def lines(*texts):
    return "".join(text + "\n" for text in texts)


SPACECRAFT = (
    record(kind="S", code="C51"),
    second_line("s", "1 + 5000.1234 -  481.6100 -168480.210", "C51"),
)
ROVER = record(kind="V", code="247"), second_line("v", "1  90.000000 + 0.000000  1000", "247")

XML = """<?xml version="1.0"?>
<ades version="2022"><obsBlock><obsContext><observatory><mpcCode>G96</mpcCode></observatory></obsContext><obsData>
<optical><provID>2024 EA1</provID><mode>CCD</mode><stn>G96</stn><obsTime>2024-03-05T18:00:00Z</obsTime>
  <ra>123.45625</ra><dec>-0.5125</dec><rmsRA>0.2</rmsRA><localUse><ra>1</ra></localUse></optical>
<radar><permID>433</permID><trx>253</trx><rcv>253</rcv><obsTime>2024-03-05T18:00:00Z</obsTime><delay>9</delay></radar>
</obsData></obsBlock>
<optical><trkSub>a1</trkSub><stn>024</stn><obsTime>2024-03-06T18:00:00Z</obsTime><ra>1.5</ra><dec>2.5</dec></optical>
</ades>
"""
