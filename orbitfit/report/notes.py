# FORWARD
from orbitfit.report.brief import NoteCounts as NoteCounts
