# FORWARD
from orbitfit.formats.orbits.records import SETS_WITH_PQW as SETS_WITH_PQW
from orbitfit.formats.orbits.records import in_element_set as in_element_set
from orbitfit.formats.orbits.records import pqw_record as pqw_record
