"""Orbits, residuals and ephemerides of asteroids and comets from their observations."""

__version__ = "0.1.0"
