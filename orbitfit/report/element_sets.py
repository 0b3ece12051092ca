# FORWARD
from orbitfit.report.elements import element_set_report as element_set_report
