"""The forces on an object.

`model` says which of them act, and `total` adds them up. Each force has a file of its own, and
`scene` defines what it is given to work with.
"""

from orbitfit.dynamics.forces.model import (
    LAWS,
    NONGRAV_TERMS,
    REVISION,
    SOLVABLE_TERMS,
    Forces,
    NonGravity,
    OutgassingLaw,
)

__all__ = [
    "LAWS",
    "NONGRAV_TERMS",
    "REVISION",
    "SOLVABLE_TERMS",
    "Forces",
    "NonGravity",
    "OutgassingLaw",
]
