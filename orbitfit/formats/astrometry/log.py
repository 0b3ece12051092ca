# FORWARD
from orbitfit.notes import Notes as ReadLog  # noqa: F401
