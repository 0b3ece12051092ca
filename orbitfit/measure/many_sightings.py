# FORWARD
from orbitfit.measure.optical import compute_many_positions

sight_many = compute_many_positions
