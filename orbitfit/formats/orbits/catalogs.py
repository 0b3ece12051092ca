# FORWARD
from orbitfit.formats.orbits.query_rows import vocabulary_of as vocabulary_of
