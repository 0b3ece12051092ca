"""Systematic ranging: the posterior of a short arc, by distance from the observer."""
