"""The numbers by which a fit is judged, and those by which its search is steered.

Any of them can change a verdict. That includes the costs and the budget of the search, since a
rival orbit that is never found cannot make a result `weak`. The priors on orbits and accelerations
are the tables in priors/. What only sets the accuracy of a numerical method is beside that method.

Each number says where it comes from:

    [derived]     it follows from the reasoning given
    [convention]  it defines a word that the manual uses, such as `ok`
    [chosen]      it is this project's own judgement, with no published source

After changing one, run benchmarks/calibration.py and benchmarks/mistakes.py. They count how often
the stated uncertainties hold the truth, on sound and on faulty data.

Logarithms are natural. A cost is a -log probability.
"""

import math
from typing import NamedTuple

# How wrong the observations can be (model.py)

# The prior probability that a measurement is an outlier. [chosen]
OUTLIER_SHARE = 0.03
# The variance of the smallest gross error, in units of the usual one: three sigmas. [chosen]
OUTLIER_VARIANCE = 9.0
# The probability that the measurement after an outlier has the same error. [chosen]
SHARED_MISTAKE = 0.3
# The chi-square of a night's shared error at which the night is tried as an outlier: four sigmas.
# [chosen]
SUSPECT_NIGHT = 16.0
# Rejection must leave so many measurements. [derived: three positions fix an orbit]
FEWEST_ROWS_KEPT = 3


class ScaleBelief(NamedTuple):
    """A prior on the ratio of true errors to those assumed. What is left over is at exactly 1."""

    smaller: float  # the probability that they are smaller
    larger: float
    median_if_smaller: float = 1.0  # of a log-normal, which is cut off at 1
    width_if_smaller: float = 1.0


# An error that the observer states is never taken to be too large. [chosen]
STATED_ERRORS = ScaleBelief(smaller=0.0, larger=0.15)
# One that was measured for the station may be, since bright objects are measured better. [chosen]
MEASURED_ERRORS = ScaleBelief(smaller=0.3, larger=0.15, median_if_smaller=0.6, width_if_smaller=0.4)
# One from the cautious table of defaults usually is. [chosen]
GUESSED_ERRORS = ScaleBelief(smaller=0.7, larger=0.12, median_if_smaller=0.35, width_if_smaller=0.7)
# Beyond this scale, measurements are simply wrong. [chosen]
LARGEST_SCALE = 32.0
# The median and the log width of an acceleration's size, beside its prior's width. [chosen, so that
# four in five are within that width]
ACCELERATION_SCALE = 0.33
ACCELERATION_SCALE_WIDTH = 1.3
# The scale adopted is one that the truth is this sure not to exceed. [chosen]
SCALE_QUANTILE = 0.8
# Errors differ by less than this factor from one object to the next. [chosen]
NOTABLY_LARGER = 1.5


# Whether an orbit fits at all (least_squares.py), and whether it is a new one (search/queue.py)

# Residuals are usual if their median is within this multiple of the assumed errors. [chosen]
USUAL_MISFIT = 2.0
# Stated errors are often far too hopeful, so this RMS in arcseconds is usual in any case. [chosen]
USUAL_RMS = 1.2
# With usual residuals, an orbit must fit more than this share of the rows. [derived: half of them
# could be of another object]
LEAST_SHARE_USED = 0.5
# Rough data may have residuals up to this multiple, if this share of the rows is kept. Large
# residuals and many outliers together mean a wrong orbit. [chosen]
WORST_MISFIT = 5.0
LEAST_SHARE_USED_IF_ROUGH = 0.85
# Two fits are of one orbit if their states agree to this multiple of their summed sigmas. [chosen]
SAME_ORBIT_SIGMAS = 2
# A fit or a hypothesis that repeats an earlier one counts only if it is better by so much. [chosen]
BETTER_EXCESS_COST = 1
BETTER_LOG_EVIDENCE = 0.5


# Whether the observations fix the orbit (ranging/, summary.py)

# The relative error in distance or velocity up to which a linear covariance describes the
# posterior. Beyond it a result is `weak`. [convention]
LINEAR_LIMIT = 0.02
# The probability that all other solutions together may have, while a result is `ok`. [convention]
NEGLIGIBLE = 0.01
# The rise in chi-square that separates two minima over distance. [chosen]
RIDGE = 6.0
# A rise in chi-square that no prior could make up for: odds of 1e13. [chosen]
RULED_OUT = 60.0
# Ranging's quick model agrees with the full one if their chi-squares differ by less than so much,
# plus this share of the smaller. [chosen]
MODELS_AGREE = RULED_OUT / 2
MODELS_AGREE_SHARE = 0.1
# Ranging's model holds while the object moves less than this round the Sun, in radians. [chosen,
# to be safely under half a turn]
WIDEST_RANGED_ANGLE = 2.5
# A rival is listed if it has this probability, and if no more than so many orbits are. [convention]
LEAST_RIVAL_PROBABILITY = 1e-4
MOST_ORBITS_LISTED = 8
# Radar alone has no search, so an acceleration is solved for if it has this probability. [chosen]
LIKELY_ACCELERATION = 0.5


# The four rules that override the evidence (summary.py)

# 1. An orbit with this prior cost is no solution. Any two positions can be joined by a line, at a
# speed that nothing in the Galaxy has. [chosen]
ABSURD_PRIOR_COST = 45.0
# 2. One orbit under two sets of forces is one answer. The freer set covers the other, so it is kept
# if it has these odds. The orbits may differ by this share of the distance and of the circular
# speed. [chosen]
ACCELERATION_KEPT_ODDS = 0.05
SAME_BUT_FOR_FORCES = 1e-3
# 3. A hypothesis goes if one that keeps all its rows, and more, has this much more log evidence.
# [chosen]
NEEDLESS_REJECTION = 2.0
# 4. The orbit listed must fit acceptably. It need not be the likeliest, but it needs this
# probability. [chosen]
LEAST_LISTED_PROBABILITY = 1e-6


# How the roots of a classical method are ranked (preliminary.py)

# Beyond this chi-square, the cost of a row grows only as a logarithm. [chosen]
OUTLYING = 8.0
# The prior adds no more than this, so that data that clearly favour an odd orbit prevail. [chosen]
MOST_FOR_ODDNESS = 60.0


# When a result gets a note (cautions.py, preliminary.py)

# A force term is measured if it is so many sigmas from zero. [convention]
MEASURED_SIGMAS = 3.0
# A parabola is ruled out if freeing e would gain so many sigmas. [convention]
NOT_A_PARABOLA_SIGMAS = 5.0
# Radar's residuals, or a station's shared errors, are far larger than assumed. [chosen]
FAR_LARGER = 3.0
# The share of the rows that is many to reject. [chosen, five times OUTLIER_SHARE]
MANY_REJECTED = 0.15
# An end of the arc is left unfitted, if it is longer than this share of the rest. [chosen]
MUCH_OF_THE_ARC = 0.2
# A satellite with a lower perigee feels the air, which the forces leave out. [chosen]
DRAG_ALTITUDE_KM = 1000.0
# A preliminary orbit is poor if its RMS is this multiple of the errors. [chosen]
POOR_PRELIMINARY = 30.0
# A path is too straight for a classical method if it bends by no more than this multiple. [chosen]
STRAIGHT_PATH = 10


# How much better than a hypothesis another could be (evidence.py)

# In an arc with more rows than this, a misfit is reckoned for this many. [chosen]
SHORT_ARC_ROWS = 8
# The prior cost of an ordinary near-Earth object. [chosen]
USUAL_PRIOR_COST = 14.0
# How much prior cost, and how much of the cost of stray rows, each degree of freedom excuses.
# [chosen]
PRIOR_COST_EXCUSED = 1.5
STRAY_COST_EXCUSED = 3.0


# The costs of the search's tasks: how unlikely it is that each is needed (search/queue.py)

# A task is done while it might hold NEGLIGIBLE of the probability. [derived: -log 0.01]
MARGIN = 4.6
# The costs below are all [chosen].
# For a starting orbit after the first of its kind, or after one that the user gave.
FURTHER_START_COST = 5.0
# For a minimum of ranging, this multiple of -log of its probability beside the first one's.
MINIMUM_COST_FACTOR = 0.4
# At most, for a start that does not look as if it will fit.
MOST_MISFIT_COST = 12.0
# For extending an arc past observations that would not join it.
SKIP_COST = 5.0
# For holding a row, or all the radar, to be wrong from the outset, and the more for a whole night.
LEAVE_OUT_COST = 8.0
LEAVE_OUT_NIGHT_COST = 2.0
# For other numbers of revolutions, where there are nights enough to show the right one.
REVOLUTIONS_COST = 7.0
# For starting on another stretch of the arc.
OTHER_WINDOW_COST = 14.0
# For the first classical method after ranging, and for each method after that.
CLASSICAL_COST = 16.0
NEXT_METHOD_COST = 5.0
# For trying the other centre, Earth or Sun, and then for the other windows about it.
OTHER_CENTER_COST = 7.0
OTHER_CENTER_WINDOW_COST = 8.0
# The Earth costs more for each factor e by which the object is slower than this, in radians a day.
SLOW_SATELLITE_COST = 6.0
SATELLITE_RATE = 0.1


# The budget of one object, in evaluations of an orbit (least_squares.py, search/). All [chosen].

BUDGET = 100
# Each step of extending an arc is allowed more, up to a limit.
BUDGET_PER_EXTENSION = 100
MOST_BUDGET = 1600
# So is a long arc, one with radar, or one that is faster than so many radians a day.
RESERVE = 1500
NEARBY_RATE = 0.02
# What the other kinds of work count as.
SCAN_WORK = 2
METHOD_WORK = 40
REVOLUTIONS_WORK = 30
LINKING_WORK = 50
# The work for one start, before it must show that it deserves more.
FIRST_WORK = 8
# The integrator usually takes so many steps, and so many more for each day. A trial that needs this
# multiple of them has gone astray.
LEAST_STEPS = 40
STEPS_A_DAY = {"sun": 0.15, "earth": 150.0}
MOST_STEPS_RATIO = 20
# The limits on steps of least squares, and on revisions of the outliers and scales.
MOST_ITERATIONS = 60
MOST_REVISIONS = 8
# The tolerances in chi-square, for a part of the arc and for a result.
ROUGH_TOLERANCE = 1.0
FINE_TOLERANCE = 1e-3


# Where the search looks (windows.py, search/). All [chosen].

# The days over which an arc counts as one apparition, and is ranged as a whole.
APPARITION_DAYS = 70.0
# Only sungrazers go half way round the Sun in fewer days.
SHORTEST_HALF_TURN = 30.0
# Over more days, two nights could be joined by any number of revolutions.
LONGEST_PAIR = 180.0
# So few nights can be met by more than one orbit, however well each is then determined.
SPARSE_NIGHTS = 4
# The widths in days of the windows to start on. The widest serve only where nights are far apart.
WINDOW_WIDTHS = {
    "sun": (APPARITION_DAYS, 20, 5, 1, 0.1, 180, 500),
    "earth": (0.008, 0.003, 0.04, 0.2, 1, 4),
}
# A start about the Earth that is farther than so many au belongs to the Sun.
EARTHS_REACH = 0.02
# The periods in days, and the revolutions, that the search over revolutions covers.
SHORTEST_PERIOD = 100.0
MOST_REVOLUTIONS = 30
# The starts that are taken from ranging's minima; and from revolutions, samples, or a line of
# variations.
MOST_MINIMA = 4
MOST_AIMED = 8
# The samples from which those are picked.
LINKING_SAMPLES = 2000
# Rows and nights are left out in turn among so many. Among more, the linear tests are not misled.
MOST_ROWS_LEFT_OUT_IN_TURN = 20
MOST_NIGHTS_LEFT_OUT_IN_TURN = 6


# How an arc is extended (search/extension.py). All [chosen].

# The most that one step adds on each side, in lengths of the arc so far.
MOST_GROWTH = 6.0
# Errors of a prediction: one from which Gauss-Newton iteration finds its way, one at which the
# object could be matched on another revolution, and one so small that no other start could do
# better.
SAFE_PREDICTION = math.radians(1.5)
AMBIGUOUS_PREDICTION = math.radians(5)
CERTAIN_PREDICTION = SAFE_PREDICTION / 100
# A new row is held back if its chi-square is this multiple of the other new rows'.
WILD_ROW = 100.0
# The excess cost that a step may add, besides an allowance for each new row.
USUAL_EXTENSION_COST = 3.0
