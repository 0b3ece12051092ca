# FORWARD
from orbitfit.report.terminal import sections as sections
