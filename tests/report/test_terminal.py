"""The reports for the terminal: what they print, and what they load."""

import subprocess
import sys

import pytest

from orbitfit import make_orbit, to_text
from orbitfit.report.terminal import as_text, new_table

STATE = [2.5, 0, 0.1, -0.001, 0.011, 0]


def modules_loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_a_name_is_neither_markup_nor_a_command_to_the_terminal():
    report = to_text(make_orbit("2024-03-20", state=STATE, id="[red]x\x1b[2J:smile:"))
    assert report.startswith("[red]x?[2J:smile:  ")


def test_a_long_table_is_drawn_just_as_a_short_one():
    def lines(count):
        table = new_table("name", "number")
        for _ in range(count):
            table.add_row("彗星 C", "1.5")
        return as_text([table]).splitlines()

    long = lines(1000)
    assert len(long) == 1002
    assert long[:4] == lines(2)


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("cli.evolve", {"matplotlib", "numpy", "rich"}),
        ("report.pictures", {"matplotlib", "numpy", "rich"}),
        ("report.residual_view", {"matplotlib", "numpy", "rich"}),
        ("report.brief", {"matplotlib", "rich"}),
        ("report.orbit", {"matplotlib", "orbitfit.predict.risk", "orbitfit.survey"}),
    ],
)
def test_a_module_loads_nothing_slow_that_it_does_not_need(module, unwanted):
    assert not unwanted & modules_loaded_by(f"import orbitfit.{module}")
