"""Simulated orbits, and short ways to read and write them."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import orbitfit
from orbitfit import Failure, Orbit, OrbitfitError
from orbitfit.dynamics.forces import Forces, NonGravity, OutgassingLaw
from orbitfit.dynamics.sampling import Samples
from orbitfit.orbit_parts import Alternative, Impact, Photometry, Residuals
from tests.geometry import cometary_orbit
from tests.support import noting

EPOCH = 2460600.5


def conic(
    name="2024 AB1",
    q=2.1,
    e=0.2,
    i=11.0,
    node=80.0,
    peri=250.0,
    since=-130.0,
    epoch=EPOCH,
    model="n-body",
    **details,
):
    """The `details` are set directly, so that a round trip starts from nothing that was read."""
    orbit = cometary_orbit(q, e, i, node, peri, since, epoch, model=model)
    return replace(orbit, id=name, **details)


def covariance(size=6):
    root = (
        np.random.default_rng(1).normal(size=(size, size))
        * np.array([1e-6] * 3 + [1e-8] * 3 + [1e-11] * 3)[:size, None]
    )
    product = root @ root.T
    return (product + product.T) / 2


def fitted():
    numbers = np.random.default_rng(2).uniform(0.1, 2, size=(6, 3))
    residuals = Residuals(
        np.array([60590.123456789, 60600.25, 60612.987654321]),
        np.array(["024", "E12", "12.5,-3,100"], object),
        *numbers[:4],
        np.array(["stated", "default", "rounding"], object),
        np.array([True, False, True]),
        *numbers[4:],
    )
    return conic(
        covariance=covariance(),
        photometry=Photometry("HG", 17.25, 0.15),
        method="gauss",
        refine="lsq",
        picked=(1, 2, 3),
        residuals=residuals,
        reduced_chi_square=0.9,
        alternatives=(Alternative(conic(q=0.8).state, 1.5, 0.4, 0.1),),
    )


def comet():
    nongrav = NonGravity((1.2e-8, -3e-10, 4e-10), solved=("A1", "A3"))
    light = Photometry("comet", 9.5, 10.0)
    return conic(
        "C/2024 T9",
        0.7,
        1.0004,
        141,
        forces=Forces(nongrav=nongrav),
        covariance=covariance(8),
        photometry=light,
    )


def weak():
    states = np.array([conic(q=q).state for q in (0.9, 1.6, 2.1, 2.5)])
    samples = Samples(
        EPOCH + 0.3, states, np.array([0.1, 0.2, 0.4, 0.3]), np.array([0.2, 0.9, 1.3, 1.8])
    )
    message = 'the arc is short, "one night";\nobserve again'
    return conic(
        "T1a2b3c",
        covariance=covariance(),
        samples=samples,
        status="weak",
        message=message,
        start="ranging",
    )


def every_kind():
    custom = NonGravity((0.0, 2e-9, 0.0), OutgassingLaw(0.04, 5.0, 2.0, 3.0, 2.6), delay=-12.5)
    impact = Impact("earth", EPOCH + 0.8, 20.9, 31.4, 12.4, 0.5, 3.0, 0.2, 101.0)
    two_body = Forces("two-body")
    return [
        fitted(),
        comet(),
        weak(),
        Failure("lost", "only one observation", "too few observations", 1, "auto"),
        conic(
            "parabola",
            e=1.0,
            forces=two_body,
            status="preliminary",
            refine="none",
            light_time=False,
        ),
        Orbit("fall", EPOCH, np.array([2.0, 1.0, 0.5, -0.01, -0.005, -0.0025]), two_body),
        Orbit(
            "satellite", EPOCH, np.array([4.7e-5, 0, 0, 0, 3e-3, 3.2e-3]), Forces(center="earth")
        ),
        replace(
            conic("12345", forces=Forces(nongrav=custom, mass_ratio=1e-9)),
            impact=impact,
            impact_probability=1.0,
        ),
    ]


def written(results, format, notices=None, **options):
    """The bytes of the file that `convert` writes, or none if the format can hold no result."""
    with tempfile.TemporaryDirectory() as folder, noting(notices):
        path = Path(folder, "written")
        try:
            orbitfit.convert(list(results), path, format, **options)
        except OrbitfitError as error:
            if str(error) != "no orbit could be written":
                raise
            return b""
        return path.read_bytes()


def read(content, notices=None, name="sample.txt", strict=True, **options):
    """The orbits of a file with this name and content."""
    with tempfile.TemporaryDirectory() as folder, noting(notices):
        path = Path(folder, name)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return orbitfit.read_orbits(path, strict=strict, **options)
