import gzip
import random
import tempfile

import pytest

from orbitfit import InputError
from orbitfit.formats.astrometry import grouping
from orbitfit.formats.astrometry.grouping import Arcs, Grouped, content_of
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.read import read_with_losses
from orbitfit.notes import Notes


@pytest.fixture(autouse=True)
def _little_memory(monkeypatch):
    monkeypatch.setattr(grouping, "SECTION_ROWS", 8)


def files(folder, rows, size=10):
    """Many files, some compressed, so that the rows come in many blocks."""
    paths = []
    for first in range(0, len(rows), size):
        text = "permID,provID,mjd,ra,dec,stn\n" + "".join(rows[first : first + size])
        paths.append(folder / f"{first}.csv")
        paths[-1].write_bytes(gzip.compress(text.encode()) if first % 20 else text.encode())
    return paths


def row(number, designation, step):
    return f"{number},{designation},{60000 + step / 8},{100 + step / 64},5.5,G96\n"


def mixed_rows(seed):
    """Shuffled, with duplicates, a designation that meets its number last, and an object with only a bad row."""
    rows = [
        row("", f"2020 A{letter}", step)
        for letter in "ABCDEFG"
        for step in range(ord(letter) % 7 * 4 + 1)
    ]
    rows += [*rows[:5], row(4321, "", 90), row(4321, "", 91), ",2020 ZZ,60000.5,100,95,G96\n"]
    random.Random(seed).shuffle(rows)
    return [*rows, row(4321, "2020 AC", 99)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"merge": True},
        {"objects": ("4321",)},
        {"objects": ("2020 AC", "2020 AB")},
        {"objects": ("2020 ZZ",)},
    ],
)
def test_same_objects_as_reading_everything_at_once(tmp_path, seed, options):
    paths = files(tmp_path, mixed_rows(seed))
    notes = Notes()
    whole_notes = Notes()
    whole, lost = read_with_losses(paths, ReadOptions(**options), whole_notes)
    expected = {name: content_of(whole[rows]) for name, rows in whole.rows_by_object().items()}
    grouped = Grouped(paths, ReadOptions(**options), notes)
    found = [chunk[index : index + 1].rows for chunk in grouped for index in range(len(chunk))]
    assert [(rows.name[0], content_of(rows)) for rows in found] == list(expected.items())
    assert {name: content_of(grouped.rows_of(name)) for name in reversed(expected)} == expected
    assert (len(grouped), grouped.row_count) == (len(expected), len(whole))
    assert [one.name for one in grouped.unread] == lost
    assert skipped_totals(notes) == skipped_totals(whole_notes)


def skipped_totals(notes):
    return {str(one).partition(":")[0] for one in notes if str(one).startswith("skipped")}


@pytest.mark.parametrize("seed", range(5))
def test_unread_objects_keep_their_places(tmp_path, seed):
    rows = [row(number, "", step) for number in range(1, 13) for step in range(3)]
    rows = [
        text.replace("5.5", "95") if int(text.partition(",")[0]) % 3 == 0 else text for text in rows
    ]
    random.Random(seed).shuffle(rows)
    grouped = Grouped(files(tmp_path, rows, 12), ReadOptions(), Notes())
    assert len(grouped.unread) == 4
    found = []
    for chunk in grouped.with_unread():
        if isinstance(chunk, Arcs):
            found += chunk.rows.name[chunk.bounds[:-1]].tolist()
        else:
            found += [one.name for one in chunk]
    assert found == list(dict.fromkeys(text.partition(",")[0] for text in rows))


def test_a_designation_given_two_numbers_loses_no_row(tmp_path):
    rows = [row({15: 111, 35: 222}.get(step, ""), "2020 AA", step) for step in range(50)]
    assert Grouped(files(tmp_path, rows), ReadOptions(), Notes()).row_count == 50


@pytest.mark.parametrize("count", [6, 30], ids=["in memory", "on disk"])
def test_digest_follows_the_rows_not_the_files(tmp_path, count):
    def digest(rows, size):
        return Grouped(files(tmp_path, rows, size), ReadOptions(), Notes()).digest

    rows = [row(1 + step % 3, "", step) for step in range(count)]
    assert digest(rows, 4) == digest(rows, 30) != digest([*rows[:-1], row(3, "", 31)], 4)


def test_unusable_temporary_folder_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="TMPDIR"):
        Grouped(files(tmp_path, mixed_rows(0)), ReadOptions(), Notes())
