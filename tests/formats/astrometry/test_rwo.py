"""OrbFit's residual files. The rows are invented."""

import numpy as np
import pytest
from pytest import approx

from orbitfit.measure.arc import prepare_arcs
from tests.formats.astrometry.made_up import DEC, MJD, RA, lines, written
from tests.support import shared_file

LABELS = (
    "! Design   K T N YYYY MM DD.dddddddddd   Accuracy HH MM SS.sss  Accuracy      RMS  F     Bias    Resid "
    "sDD MM SS.ss  Accuracy      RMS  F     Bias    Resid Val  B   RMS  Resid Cat Cod       Chi A M"
)


def row(kind="O C 2", day="05.75000", bias=(0.3, -0.2), residual="   -0.184", code="G96"):
    return (
        f" 2024EA1   {kind} 2024 03 {day}       1.000E-05 08 13 49.500  1.500E-01    0.700 F {bias[0]:8.3f}{residual} "
        f"-00 30 45.00  1.000E-01    0.600 F {bias[1]:8.3f}   -0.106 18.4 V  0.70   0.53   r {code}      0.32 1 1"
    )


def rwo(*rows, widen=0):
    body = [text[:10] + " " * widen + text[10:] for text in (LABELS, *rows)]
    return lines(
        "version =   2", "errmod  = 'fcct14'", "END_OF_HEADER", "! Object   Obser ===", *body
    )


@pytest.mark.parametrize(
    "text", [rwo(row()), rwo(row(), widen=10), row(), rwo(row(residual="-1.23E+04"))]
)
def test_every_field(read, text):
    o = read(text)
    assert (o.mjd[0], o.ra[0], o.dec[0]) == approx((MJD, RA, DEC), abs=1e-9, rel=0)
    numbers = o.sigma_ra, o.sigma_dec, o.ra_step, o.dec_step, o.time_step, o.magnitude, *o.bias.T
    assert np.concatenate(numbers) == approx([0.7, 0.6, 0.15, 0.1, 0.864, 18.4, 0.3, -0.2])
    texts = o.name, o.site, o.mode, o.band, o.catalog, o.program, o.bias_from
    assert np.concatenate(texts).tolist() == ["2024 EA1", "G96", "CCD", "V", "UCAC2", "2", "file"]
    assert read.said == ""


def test_a_bias_is_subtracted_once_and_is_not_written_into_the_position(read):
    o = read(rwo(row(), row(day="06.75000", bias=(0, 0))))
    ((_, arc),) = prepare_arcs(o)
    assert 3600 * (np.degrees(arc.observed) - [RA, DEC]) == approx(
        np.array([[-0.3, 0.2], [0, 0]]), abs=1e-4
    )
    assert o.bias_from.tolist() == ["file", ""]
    text, losses = written(o, "psv")
    assert (read(text).ra, "biases of 1 rows" in losses[0]) == (
        approx([RA, RA], abs=1e-9, rel=0),
        True,
    )


def test_second_lines_and_unusable_rows(read):
    o = read(
        rwo(
            row("S S  ", code="C51"),
            " 2024EA1   S s   2024 03 05.75000 1  -6063.8910   2951.8836-111376.0726 C51",
            row("O V  ", "06.75000", code="247"),
            " 2024EA1   O v   2024 03 06.75000  90.000000   0.000000   1000.0 247",
            row("O X  ", "07.75000"),
            row(day="08.75000")[:120],
        )
    )
    assert o.site_km == approx(
        np.array([[-6063.891, 2951.8836, -111376.0726], [0, 6379.137, 0]]), abs=1e-3
    )
    assert read.skipped == {"superseded": [10], "malformed": [11]}


def test_a_real_file(read):
    o = read(shared_file("data/radar/apollo.rwo").read_bytes()).optical
    assert (len(o), set(o.name), o.site_is_inertial.sum()) == (1390, {"1862"}, 21)
    assert "malformed" not in read.skipped
