# FORWARD
from orbitfit.report.orbit import working_report as working_report
from orbitfit.report.side_by_side import methods_report as methods_report
