"""How a user wants residuals shown. This file imports nothing heavy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ResidualView:
    """The choices of what a table of residuals holds."""

    all_residuals: bool = False  # list every observation, however many there are
    along_track: bool = False  # along and across the motion, in place of RA and Dec
    by_station: bool = False  # a row for each station, in place of each observation

    @property
    def is_usual(self) -> bool:
        """Whether nothing special was asked for."""
        return self == USUAL_VIEW


USUAL_VIEW = ResidualView()
