"""The probability that an object hits the Earth or the Moon.

The method is that of Milani, Chesley, Sansaturio, Tommei and Valsecchi (2005, Icarus 173, 362). A
virtual asteroid is one of the orbits that the data allow, and a virtual impactor is a set of them
that hit on one date. The files, from the top down:

    assessment.py           the way in, and the Palermo and Torino scales
    encounters.py           one list of the nominal orbit's passes and the virtual impactors
    search.py               the search as a whole, within a budget
    line_of_variations.py   where to place virtual asteroids
    returns.py              what neighbouring ones say of those between them: candidates and bounds
    impactors.py            from a candidate to the orbits that hit, and their probability
    virtual_asteroids.py    propagation, and what it costs
    target_plane.py         the geometry of one encounter
"""

from orbitfit.predict.risk.assessment import risk
from orbitfit.predict.risk.results import Encounter, Risk

__all__ = ["Encounter", "Risk", "risk"]
