# FORWARD
from orbitfit.report.side_by_side import difference_report as difference_report
