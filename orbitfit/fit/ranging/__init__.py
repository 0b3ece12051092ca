"""Systematic ranging: the posterior of a short arc, by distance from the observer.

posterior.py        the way in
sight_lines.py      the arc, as the kernels take it
boundary_value.py   the quick model of an orbit
attributable.py     the posterior at one distance
range_grid.py       the scan over distance, and its separate minima
sampling.py         sample orbits
"""
