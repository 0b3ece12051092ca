"""From the observations of one object to its orbit and that orbit's uncertainty.

The way in is determine.py. The statistical model is best read in this order:

    model.py          what is unknown, and how wrong the observations can be
    priors/           what is believed of an orbit beforehand
    least_squares.py  differential correction, whose one step is in linear.py
    evidence.py       the probability of the observations under a hypothesis
    summary.py        from the hypotheses to one answer
    thresholds.py     the numbers by which all of these judge

search/ finds the hypotheses, and ranging/ integrates over all the orbits that fit a short arc.
"""
