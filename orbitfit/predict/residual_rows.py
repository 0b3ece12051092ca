# FORWARD
from orbitfit.predict.residual_tables import biases_record, radar_rows, residual_rows  # noqa: F401
