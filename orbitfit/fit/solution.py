"""What a search for an orbit ends with, before it is moved to its epoch and written up."""

from dataclasses import dataclass, field
from typing import NamedTuple

from orbitfit.arrays import Bools, Floats
from orbitfit.dynamics.sampling import Cloud
from orbitfit.fit.fitted import Fit
from orbitfit.fit.parameters import Trial
from orbitfit.kinds import Status
from orbitfit.notes import Note


class Rival(NamedTuple):
    trial: Trial
    distance: float
    probability: float | None = None
    used: Bools | None = (
        None  # of the rows that were fitted, if it may reject others than the main orbit does
    )


@dataclass
class Solution:
    trial: Trial
    status: Status
    fit: Fit | None = (
        None  # of the observations not excluded; None for an orbit that was not fitted to them all
    )
    covariance: Floats | None = None
    cloud: Cloud | None = None
    is_family: bool = False
    rivals: list[Rival] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    start: str | None = None
    picked: tuple[int, ...] = ()
    log_evidence: float | None = None
