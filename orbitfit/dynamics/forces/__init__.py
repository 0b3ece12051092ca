"""The forces on an object: `model` says which act, `total` lists them, and each has a file of its own."""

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
