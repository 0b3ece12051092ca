# FORWARD
from orbitfit.dynamics.covariance import element_sigmas
from orbitfit.dynamics.covariance import nonlinear_sigmas as widened

__all__ = ["element_sigmas", "widened"]
