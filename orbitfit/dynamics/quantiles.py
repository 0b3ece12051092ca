# FORWARD
from orbitfit.dynamics.sample_statistics import quantile_row, quantile_rows

__all__ = ["quantile_row", "quantile_rows"]
