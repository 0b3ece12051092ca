"""What all the output of JPL's Horizons has in common: the lines about the target and the centre."""

import re
from dataclasses import dataclass, field

from orbitfit.formats.designations import designation_in_jpl_name

END_OF_ROWS = "$$EOE"
EARTH, SUN, BARYCENTRE = "399", "10", "0"  # its numbers for them

_SETTING = re.compile(
    r"\s*((?:Target|Center|Output|Reference|Coordinate|Time|Keplerian)[-\w ]{1,20}?)\s*:\s*([^{]*)"
)
_BANNER = re.compile(r"\s*JPL/HORIZONS\s+(\S.*?)\s+\d{4}-\w{3}-\d\d [\d:]{8}\s*")


@dataclass
class Preamble:
    """The settings met so far, such as "Center body name"."""

    settings: dict[str, str] = field(default_factory=dict)

    def take(self, line: str) -> None:
        if banner := _BANNER.fullmatch(line):
            self.settings = {"Target body name": banner[1]}
        elif setting := _SETTING.match(line):
            self.settings[setting[1]] = (
                setting[2].strip().rstrip(",;").strip()
            )  # a spreadsheet pads lines with its separator

    def __getitem__(self, name: str) -> str:
        return self.settings.get(name, "")

    @property
    def target_id(self) -> str:
        return designation_in_jpl_name(self["Target body name"])

    @property
    def center_number(self) -> str | None:
        """None if the centre is not stated."""
        name = self["Center body name"]
        number = re.search(r"\((-?\d+)\)$", name)
        return number[1] if number else name or None

    @property
    def is_on_surface(self) -> bool:
        """Whether the observer, or the origin, is away from the middle of the central body."""
        if name := self["Center-site name"].upper():
            return name not in ("GEOCENTRIC", "BODY CENTER")
        # The middle of the Earth has a geodetic altitude of -6378 km, but its cylindric coordinates are all 0.
        return any(
            digit in (self["Center cylindric"] or self["Center geodetic"]) for digit in "123456789"
        )
