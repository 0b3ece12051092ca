"""Brightness: reducing a magnitude to the V band, and the laws for asteroids and for comets."""

import math
import re

import numpy as np

from orbitfit.arrays import Floats, Texts
from orbitfit.observations import factorize
from orbitfit.orbit_parts import Photometry

DEFAULT_G = 0.15  # an asteroid's slope parameter, where it has not been measured
DEFAULT_K1 = 10.0  # a comet's coefficient of log r, for light that falls off as r^-4
USUAL_ALBEDO = 0.154  # what JPL's Sentry assumes

# What the MPC adds to a band to reach V. It takes a blank band as B, but today's unlabelled
# magnitudes are mostly unfiltered.
_TO_V = {
    "U": -1.3, "B": -0.8, "V": 0.0, "v": 0.0, "R": 0.4, "I": 0.8, "J": 1.2, "H": 1.4, "K": 1.7,
    "Y": 0.7, "C": 0.4, "W": 0.4, "L": 0.2, "G": 0.28, "u": -2.5, "g": -0.28, "r": 0.23, "i": 0.39,
    "z": 0.37, "y": 0.36, "w": 0.16, "c": -0.05, "o": 0.33, "": 0.4, "T": 0.0, "N": 0.0,
}  # fmt: skip
_SURVEY_LETTERS = "SPLA"  # Sloan, Pan-STARRS, LSST and ATLAS
_COMET_NAME = re.compile(r"[CPDX]/|\d+[PD](?:$|[-/])")
_KM_AT_H_ZERO = 1329  # the diameter of an asteroid with H = 0 and an albedo of 1
_LEAST_PHASE_FUNCTION = 1e-30  # keeps the magnitude finite at a phase angle of 180 degrees


def is_comet_name(name: str) -> bool:
    """Whether a designation is a comet's, such as C/2020 F3 or 73P-C."""
    return _COMET_NAME.match(name) is not None


def diameter_km(absolute_magnitude: float, albedo: float = USUAL_ALBEDO) -> float:
    """The diameter of an asteroid with this H and geometric albedo."""
    return float(_KM_AT_H_ZERO * 10 ** (-absolute_magnitude / 5) / math.sqrt(albedo))


def visual_magnitudes(magnitudes: Floats, bands: Texts) -> Floats:
    """The magnitudes reduced to V. They are NaN where there is none, or the band is unknown."""
    distinct_bands, band_of_row = factorize(bands)
    corrections = np.array([_correction_to_v(band) for band in distinct_bands])
    return np.asarray(magnitudes + corrections[band_of_row])


def _correction_to_v(band: str) -> float:
    if len(band) > 1:
        # ADES names a survey's filter as Sr, Pw or Ao, and a classical one as Vj or Rc.
        band = band[1] if band[0] in _SURVEY_LETTERS else band[0]
    return _TO_V.get(band, math.nan)


def apparent_magnitudes(photometry: Photometry, r: Floats, delta: Floats, phase: Floats) -> Floats:
    """The V magnitudes at r au from the Sun, delta au from the observer and a phase in radians.

    A comet has M1 + 5 log(delta) + K1 log(r). An asteroid follows the H, G system of Bowell et al.
    (1989, in Asteroids II).
    """
    if photometry.law == "comet":
        K1 = photometry.slope
        return np.asarray(photometry.absolute + 5 * np.log10(delta) + K1 * np.log10(r))
    G = photometry.slope
    tan_half_phase = np.tan(phase / 2)
    phi1 = np.exp(-3.33 * tan_half_phase**0.63)
    phi2 = np.exp(-1.87 * tan_half_phase**1.22)
    phase_function = np.maximum((1 - G) * phi1 + G * phi2, _LEAST_PHASE_FUNCTION)
    return photometry.absolute + 2.5 * np.log10((r * delta) ** 2 / phase_function)


def phase_angles(r: Floats, delta: Floats, observer_distance: Floats) -> Floats:
    """The Sun-object-observer angles in radians, from the sides of that triangle."""
    cosine = (r * r + delta * delta - observer_distance * observer_distance) / (2 * r * delta)
    return np.arccos(np.minimum(np.maximum(cosine, -1), 1))
