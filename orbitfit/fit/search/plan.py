"""The first leads of a search: the usual start, and at their tolls all that may be needed if it disappoints."""

import math
import statistics

import numpy as np

from orbitfit.errors import NoOrbitError
from orbitfit.fit import settings
from orbitfit.fit.preliminary import Preliminary
from orbitfit.fit.search.arrival import may_change_center
from orbitfit.fit.search.echoes import RADAR, from_echoes, without_echoes
from orbitfit.fit.search.flips import doubt
from orbitfit.fit.search.proposers import GIVEN, first_window, from_known, other_windows, start_from
from orbitfit.fit.search.queue import Branch, Search
from orbitfit.fit.search.revolutions import LONGEST_SEARCHED
from orbitfit.fit.search.windows import may_go_round, starting_windows
from orbitfit.kinds import Reason
from orbitfit.measure.arc import Arc
from orbitfit.orbit import Orbit


def propose(search: Search, known: Orbit | None = None, named: Preliminary | None = None) -> None:
    """Fill the queue. A known orbit, or a named method's, goes first."""
    root, options = search.root, search.options
    usual = root.plus(settings.SKIP_TOLL if known or named else 0)
    if not (known or named) and _has_unknown_revolutions(root.arc):
        cause = "the observations are too far apart in time: any number of revolutions could lie between them"
        raise NoOrbitError(f"{cause}; add more, or give `start_orbit`", Reason.TOO_FEW)
    if may_change_center(search):
        search.add(_about_other_center, root.plus(settings.OTHER_CENTER_TOLL))
    if options.reject:
        search.add(doubt, root.plus(settings.FLIP_TOLL))
    search.add_unless_explained(other_windows, root, settings.OTHER_WINDOW_TOLL)
    search.add(
        first_window,
        root if may_go_round(root.arc) and root.arc.span <= LONGEST_SEARCHED else usual,
    )
    if root.whole.echoes:
        # Over a longer arc the positions lead to the orbit sooner.
        is_short = root.arc.span <= settings.APPARITION_DAYS
        search.add(from_echoes, root.plus(0 if is_short else settings.OTHER_METHODS_TOLL, RADAR))
        if options.reject:
            search.add(first_window, without_echoes(root).plus(settings.FLIP_TOLL))
    if known:
        search.add(from_known, root.plus(-1, GIVEN), known)
    if named:
        start_from(
            search, root.plus(-1), named.window, [(named.name, one) for one in named.candidates]
        )


def _has_unknown_revolutions(arc: Arc) -> bool:
    """Two or three observations fit exactly, so nothing would show that the right number had been missed."""
    if arc.center != "sun" or arc.span <= settings.APPARITION_DAYS:
        return False
    if len(arc) == 2:
        return not starting_windows(arc)
    return len(arc) == 3 and arc.span > LONGEST_SEARCHED and may_go_round(arc)


def _about_other_center(search: Search, branch: Branch) -> None:
    arc, toll = branch.arc, branch.toll
    if arc.center == "sun":
        rate = statistics.median(np.linalg.norm(arc.motions, axis=1).tolist())
        toll += settings.SLOWNESS_TOLL * math.log(max(settings.SATELLITE_RATE / (rate + 1e-9), 1))
    if len(arc) > 2:
        search.add_unless_explained(
            _begin_about, search.root, toll, "earth" if arc.center == "sun" else "sun"
        )


def _begin_about(search: Search, branch: Branch, center: str) -> None:
    """Once it has its turn, the other centre is searched as the first was, and with as much work."""
    other = search.about(center, search.root)
    search.fitter.effort.allowed += settings.MEASURES
    search.add(other_windows, other.plus(settings.FLIP_TOLL))
    first_window(search, other)
