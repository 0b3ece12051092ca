"""The grids and budgets of the fit. They decide how long it looks and where, but not how it judges what it finds."""

import numpy as np

# Tolls, in natural logarithms: about how unlikely it is that a lead is needed. See search/queue.py.
MARGIN = 4.6  # a lead is followed while it might hold 1% of the probability
SKIP_TOLL = 5.0  # for going on without observations that would not join
OTHER_CENTER_TOLL = REVOLUTIONS_TOLL = 7.0
SATELLITE_RATE, SLOWNESS_TOLL = (
    0.1,
    6.0,
)  # radians a day, and the further toll for each factor e by which it is slower
FLIP_TOLL, NIGHT_TOLL = 8.0, 2.0  # for holding one row wrong, and the more for a whole night
MISFIT_TOLL = 12.0  # at most, for a start that does not look as if it will fit
OTHER_WINDOW_TOLL = 14.0
OTHER_METHODS_TOLL, NEXT_METHOD_TOLL = 16.0, 5.0
MODE_TOLL = (
    0.4  # times -log of a minimum's probability under the quick model and the cautious prior
)

# What counts as a surprise.
SURPRISE_ROWS = 8  # in a longer arc some outliers are to be expected, so its surprise is reckoned for this many rows
USUAL_RARITY = 14.0  # of an ordinary near-Earth object; see evidence.py
RARITY_PER_SPARE = 1.5  # how much rarity each spare number in the data excuses
STRAYING_PER_SPARE = 3.0  # and how much of the surprise of stray rows

# The work allowed, in orbits measured. An arc that takes more than one window is allowed more for each step it widens.
MEASURES, MEASURES_PER_WIDENING, MOST_MEASURES = 100, 100, 1600
RESERVE, NEARBY_RATE = (
    1500,
    0.02,
)  # more for a long arc, or one that is faster than this in radians a day
LEAST_STEPS, STEPS_A_DAY = 40, {"sun": 0.15, "earth": 150.0}  # of the integrator, usually
MOST_STEPS_RATIO = 20  # a trial that needs so many times more has gone astray
SCAN_COST, METHOD_COST, REVOLUTIONS_COST, LINKING_COST = 2, 40, 30, 50
FIRST_MEASURES = 8  # for one start, before it must show that it deserves more
MOST_ITERATIONS, MOST_REVISIONS = 60, 8
METHOD_ITERATIONS = 8  # for a start; a classical method that needs more is seldom on its way to one
ROUGH, FINE = 1.0, 1e-3  # tolerances in chi-square: for a stepping stone, and for a result

MOST_MODES = 4
MOST_AIMED = 8  # starts from revolutions, from a line of variations, or from samples
LINKING_SAMPLES = 2000
MOST_FLIPPED_ROWS, MOST_FLIPPED_NIGHTS = (
    20,
    6,
)  # among more, the linear tests for outliers are not misled

APPARITION_DAYS = 70.0
SHORTEST_HALF_TURN = 30.0  # days; only sungrazers go half way round the Sun in less
SPARSE_NIGHTS = 4
# Days. The widest come last: they serve only where the nights are far apart.
WINDOW_WIDTHS = {
    "sun": (APPARITION_DAYS, 20, 5, 1, 0.1, 180, 500),
    "earth": (0.008, 0.003, 0.04, 0.2, 1, 4),
}

# Ranging's first distances, in au. Double solutions lie close together only where the object is about as far from the
# Sun as the observer, or where the sight line passes the Sun: there, more are added at these multiples of the miss.
RANGING_GRID = np.concatenate(
    [np.geomspace(300, 4.5, 11), np.geomspace(3.6, 0.25, 17), np.geomspace(0.18, 6e-5, 14)]
)
BESIDE_THE_SUN = np.array([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])
# The distances at either end of an arc, in the search over revolutions.
LAMBERT_GRID = np.concatenate(
    [np.geomspace(0.01, 0.2, 7), np.geomspace(0.25, 6, 22), np.geomspace(8, 80, 7)]
)
