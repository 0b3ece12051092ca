"""The HTML page, read back with a parser. Every orbit and residual here is made up."""

import base64
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from orbitfit import Failure, make_orbit
from orbitfit.report.page import Population, html_page
from tests.geometry import keplerian_orbit, with_samples
from tests.support import written

EPOCH = 2460400.5
ORBIT = keplerian_orbit(2.5, 0.125, 7, 80, 30, 10, EPOCH, id="2024 AB")


class Page(HTMLParser):
    """The page of some results: its tags, the cells of its tables' rows, and all its text."""

    def __init__(self, results, population=None):
        super().__init__()
        self.tags = []
        self.rows = []
        self.text = ""
        self.in_cell = False
        if population is None:
            self.feed(written(results, "html").decode())
        else:  # which would otherwise take thousands of fits
            self.feed(html_page(results, population))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag != "td"

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def observed(count, site="G96"):
    """The orbit with an observation each day, of which the 51st is rejected."""
    row = {"site": site, "dra": 0.25, "ddec": -1, "sigma_ra": 1, "sigma_dec": 1, "r": 1, "delta": 1}
    rows = [row | {"time": str(60390.0 + day), "used": day != 50} for day in range(count)]
    return make_orbit(EPOCH, state=ORBIT.state, id=ORBIT.id, residuals=rows)


def test_one_orbit_is_self_contained_with_every_residual():
    page = Page([replace(observed(100), covariance=np.eye(6) * 1e-14)])
    a = next(row for row in page.rows if row[:1] == ["a"])
    assert float(a[2]) == 2.5
    assert a[3].startswith("± 0.0000")
    listed = [row for row in page.rows if "G96" in row]
    assert len(listed) == 100
    assert listed[0][:5] == ["1", "2024-03-21 00:00:00", "G96", "+0.25", "-1.00"]
    assert [row[0] for row in listed if "rejected" in row] == ["51"]
    images = [
        base64.b64decode(source.removeprefix("data:image/png;base64,"))
        for source in page.values("src")
    ]
    assert [image[:4] for image in images] == [b"\x89PNG"] * 2
    assert len(page.values("alt")) == 2
    assert not page.values("href")
    assert "url(" not in page.text
    assert "script" not in dict(page.tags)


def test_users_text_stays_text():
    name = '</title><b>"x"&amp;'
    page = Page(
        [
            replace(observed(3, "<i>"), id=name, message="see <u>", method="<s>"),
            Failure(name, "<q>\udcff", "<em>"),
        ]
    )
    assert not {"b", "i", "u", "s", "q", "em"} & set(dict(page.tags))
    assert page.text.count(name) == 4
    assert all(part in page.text for part in ("<i>", "See <u>.", "<s>", "<q>?", "<em>"))


def test_a_weak_impactor_has_ranges_classes_notes_and_alternatives(no_matplotlib):
    states = np.array([keplerian_orbit(a, 0.1, 5, 0, 0, 0).state for a in (1.1, 2.6)])
    orbit = make_orbit(
        EPOCH,
        state=ORBIT.state,
        id=ORBIT.id,
        status="weak",
        impact={"jd_tdb": EPOCH + 1, "latitude": 12.5, "longitude": -44.0},
        impact_probability=0.7,
        alternatives=[{"state": states[1], "rms": 0.4, "distance": 1.6}],
    )
    page = Page([with_samples(orbit, states, weights=[0.7, 0.3], distances=[0.1, 1.6])])
    assert ["near-earth", "70%"] in page.rows
    assert ["main-belt", "30%"] in page.rows
    assert ["distance (au)", "0.10", "0.10", "1.60"] in page.rows
    assert any(row[:3] == ["1.600", "2.600", "2.340"] for row in page.rows)
    assert "latitude +12.50°" in page.text
    assert "not a hazard assessment" in page.text


def test_without_matplotlib_the_page_says_how_to_get_pictures(no_matplotlib):
    page = Page([observed(3)])
    assert not page.values("src")
    assert 'pip install ".[plot]"' in page.text
    assert "semi-major axis" in page.text


def test_many_objects_get_an_index_and_a_stated_number_of_sections(no_matplotlib):
    page = Page(
        [replace(ORBIT, id=f"n{n}") for n in range(24)]
        + [make_orbit(EPOCH, state=[1, 0, 0, 0, 0, 0], id="n24")]
    )
    assert [row[0] for row in page.rows[1:26]] == [f"n{n}" for n in range(25)]
    assert page.values("href") == [f"#{name}" for name in page.values("id")]
    assert len(page.values("id")) == 10
    assert "the first 10 follow in full" in page.text


@pytest.mark.parametrize("kind", [tuple, Population._make])
def test_a_population_stands_for_the_whole_batch(kind):
    columns = [[2.5] * 2000, [0.1] * 2000, [5] * 2000, ["ok", "weak"] * 1000]
    page = Page([Failure("x", "too few", "too few")], kind(columns))
    assert "2,000 objects" in page.text
    assert "1,000 ok, 1,000 weak" in page.text
    assert "lists the first 1," in page.text
    assert len(page.values("src")) == 1
