"""Brightness: reducing bands to V, and the asteroid and comet laws."""

import math
import re

import numpy as np

from orbitfit.arrays import Floats, Texts
from orbitfit.observations import factorize
from orbitfit.orbit_parts import Photometry

DEFAULT_G, DEFAULT_K1 = 0.15, 10.0
USUAL_ALBEDO = 0.154  # what JPL's Sentry assumes

# What the MPC adds to reach V. It takes a blank band as B, but today's unlabelled magnitudes are mostly unfiltered.
_TO_V = {
    "U": -1.3, "B": -0.8, "V": 0.0, "v": 0.0, "R": 0.4, "I": 0.8, "J": 1.2, "H": 1.4, "K": 1.7, "Y": 0.7, "C": 0.4,
    "W": 0.4, "L": 0.2, "G": 0.28, "u": -2.5, "g": -0.28, "r": 0.23, "i": 0.39, "z": 0.37, "y": 0.36, "w": 0.16,
    "c": -0.05, "o": 0.33, "": 0.4, "T": 0.0, "N": 0.0,
}  # fmt: skip
_COMET_NAME = re.compile(r"[CPDX]/|\d+[PD](?:$|[-/])")


def diameter_km(absolute_magnitude: float, albedo: float = USUAL_ALBEDO) -> float:
    """Of an asteroid with this H and geometric albedo."""
    return float(1329 * 10 ** (-absolute_magnitude / 5) / math.sqrt(albedo))


def _to_v(band: str) -> float:
    if len(band) > 1:
        # ADES names a survey's filter as Sr, Pw or Ao, and a classical one as Vj or Rc.
        band = band[1] if band[0] in "SPLA" else band[0]
    return _TO_V.get(band, math.nan)


def visual_magnitudes(magnitudes: Floats, bands: Texts) -> Floats:
    """NaN where there is no magnitude or the band is unknown."""
    distinct, codes = factorize(bands)
    return np.asarray(magnitudes + np.array([_to_v(band) for band in distinct])[codes])


def is_comet_name(name: str) -> bool:
    return _COMET_NAME.match(name) is not None


def apparent(photometry: Photometry, r: Floats, delta: Floats, phase: Floats) -> Floats:
    """The V magnitude, for distances in au and a phase angle in radians."""
    if photometry.law == "comet":
        return np.asarray(
            photometry.absolute + 5 * np.log10(delta) + photometry.slope * np.log10(r)
        )
    half = np.tan(phase / 2)
    lit = (1 - photometry.slope) * np.exp(-3.33 * half**0.63) + photometry.slope * np.exp(
        -1.87 * half**1.22
    )
    return photometry.absolute + 2.5 * np.log10((r * delta) ** 2 / np.maximum(lit, 1e-30))


def phase_angles(r: Floats, delta: Floats, observer_distance: Floats) -> Floats:
    """The Sun-object-observer angle in radians, from the sides of the triangle."""
    cosine = (r * r + delta * delta - observer_distance * observer_distance) / (2 * r * delta)
    return np.arccos(np.minimum(np.maximum(cosine, -1), 1))
