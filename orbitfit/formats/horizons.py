"""What all output of JPL's Horizons has in common: the lines about the target and the centre."""

import re
from dataclasses import dataclass, field

from orbitfit.formats.designations import designation_in_jpl_name

END_OF_ROWS = "$$EOE"

# Its numbers for the centres.
BARYCENTRE = "0"
SUN = "10"
EARTH = "399"

_SETTING = re.compile(
    r"\s*((?:Target|Center|Output|Reference|Coordinate|Time|Keplerian)[-\w ]{1,20}?)\s*:\s*([^{]*)"
)
_BANNER = re.compile(r"\s*JPL/HORIZONS\s+(\S.*?)\s+\d{4}-\w{3}-\d\d [\d:]{8}\s*")


@dataclass
class Preamble:
    """The settings above a table, such as "Center body name". One that was not met is empty."""

    settings: dict[str, str] = field(default_factory=dict)

    def take(self, line: str) -> None:
        """Learn from a line, if it has a setting. A banner begins the output for a new target."""
        banner = _BANNER.fullmatch(line)
        if banner:
            self.settings = {"Target body name": banner[1]}
            return
        setting = _SETTING.match(line)
        if setting:
            name, value = setting.groups()
            # A spreadsheet pads its lines with separators.
            self.settings[name] = value.strip().rstrip(",;").strip()

    def __getitem__(self, name: str) -> str:
        return self.settings.get(name, "")

    @property
    def target_id(self) -> str:
        """The designation of the target, or else its name."""
        return designation_in_jpl_name(self["Target body name"])

    @property
    def center_number(self) -> str | None:
        """The centre's number, or its name if it has no number; None if it is not stated."""
        name = self["Center body name"]
        number = re.search(r"\((-?\d+)\)$", name)
        return number[1] if number else name or None

    @property
    def is_on_surface(self) -> bool:
        """Whether the observer, or the origin, is away from the middle of the central body."""
        site = self["Center-site name"].upper()
        if site:
            return site not in ("GEOCENTRIC", "BODY CENTER")
        # The middle of the Earth has a geodetic altitude of -6378 km, but its cylindric
        # coordinates are all 0.
        coordinates = self["Center cylindric"] or self["Center geodetic"]
        return re.search("[1-9]", coordinates) is not None
