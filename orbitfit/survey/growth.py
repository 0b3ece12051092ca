# FORWARD
from orbitfit.survey.quick_fit import Candidates as Candidates
