# FORWARD
from orbitfit.predict.radar import Radar  # noqa: F401
