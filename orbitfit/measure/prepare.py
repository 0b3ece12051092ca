# FORWARD
from orbitfit.measure.arc import prepare_arcs as prepare_arcs
