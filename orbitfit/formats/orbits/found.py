# FORWARD
from orbitfit.formats.orbits.fields import Findings as Findings
from orbitfit.formats.orbits.fields import NumberedLines as NumberedLines
from orbitfit.formats.orbits.fields import Unreadable as Unreadable
from orbitfit.formats.orbits.fields import attempted as attempted
