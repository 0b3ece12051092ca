"""Simulated answers of JPL's Small-Body Database, of Horizons and of the MPC."""

import numpy as np

from orbitfit import make_orbit
from orbitfit.dynamics.elements import conic_jacobian
from tests.constants import GM_SUN, MJD_ZERO
from tests.formats.orbits.examples import EPOCH, conic, covariance

JPL_NAMES = {"e": "e", "q": "q", "tp": "tp", "node": "om", "peri": "w", "i": "i"}
COMETARY = ("q", "e", "i", "node", "peri", "tp")
DRIFTING = make_orbit(
    EPOCH,
    state=conic().state,
    id="2024 AB1",
    nongrav={"A2": -3e-14, "law": "inverse-square", "solved": ["A2"]},
    covariance=covariance(7),
)


def named(values):
    return [{"name": name, "value": repr(value)} for name, value in values.items()]


def in_elements(orbit):
    jacobian = np.eye(7)
    jacobian[:6, :6] = conic_jacobian(orbit.state, GM_SUN)[:6]
    return jacobian @ orbit.covariance @ jacobian.T


def sbdb(covariance_epoch):
    def elements(orbit):
        return named({theirs: getattr(orbit.elements, ours) for ours, theirs in JPL_NAMES.items()})

    earlier, order = DRIFTING.at_epoch(covariance_epoch), [*map(COMETARY.index, JPL_NAMES), 6]
    matrix = np.eye(8)
    matrix[:7, :7] = in_elements(earlier)[np.ix_(order, order)]
    return {
        "object": {"des": "2024 T9", "prefix": "A", "fullname": "  A/2024 T9"},
        "phys_par": named({"H": 17.0}),
        "orbit": {
            "epoch": str(EPOCH),
            "elements": elements(DRIFTING),
            "model_pars": named(
                {"A2": -3e-14, "ALN": 1.0, "NK": 0.0, "NM": 2.0, "R0": 1.0, "S0": 5.0}
            ),
            "covariance": {
                "epoch": str(covariance_epoch),
                "elements": elements(earlier),
                "labels": [*JPL_NAMES, "A2", "S0"],
                "data": matrix.astype(str).tolist(),
            },
        },
    }


def mpc_orb(term="yarkovsky", value=-3e-4, unit=1e-10):
    units = np.array([1] * 6 + [unit])
    matrix, values = in_elements(DRIFTING) / np.outer(units, units), vars(DRIFTING.elements)
    return {
        "COM": {
            "coefficient_names": ["q", "e", "i", "node", "argperi", "peri_time", term],
            "coefficient_values": [
                *(values[key] - MJD_ZERO * (key == "tp") for key in COMETARY),
                value,
            ],
            "covariance": {
                f"cov{row}{column}": matrix[row, column]
                for row in range(7)
                for column in range(row, 7)
            },
        },
        "epoch_data": {"epoch": EPOCH - MJD_ZERO, "timeform": "MJD", "timesystem": "TDT"},
        "designation_data": {
            "permid": "12345",
            "unpacked_primary_provisional_designation": "2024 AB1",
        },
    }


def horizons(
    rows,
    labels="JDTDB",
    center="Sun (10)",
    units="AU-D",
    frame="Ecliptic of J2000.0",
    kind="GEOMETRIC",
):
    settings = {"Target body name": "(2024 AB1)   {source: JPL#1}", "Center body name": center}
    settings |= {
        "Output units    ": units,
        "Output type     ": f"{kind} cartesian states",
        "Reference frame ": frame,
    }
    header = "".join(f"{key}: {value}\n" for key, value in settings.items())
    return f"{header}{'*' * 79}\n{labels}\n{'*' * 79}\n$$SOE\n{rows}\n$$EOE\n  JDTDB    Julian Day Number\n"
