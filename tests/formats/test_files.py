import errno
import gzip
import os
import stat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitfit import InputError
from orbitfit.formats import limits, source
from orbitfit.formats.source import open_source, whole_text
from orbitfit.formats.table.cells import protect, restore
from orbitfit.run.output import opened


def read_text(path):
    with open_source(path) as file:
        return file.name, whole_text(file.texts(), file.name)


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:])]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_is_the_same_however_it_is_stored_or_cut(tmp_path, monkeypatch, pack, encoding):
    monkeypatch.setattr(source, "CHUNK_BYTES", 11)
    path = tmp_path / "in"
    path.write_bytes(pack("first line\r\n12° é\r\rlast".encode(encoding)))
    assert read_text(path) == (str(path), "first line\n12° é\n\nlast")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04", "save the sheet as CSV"),
        (bytes(100), "not a text file"),
        (gzip.compress(b"text")[:-5], "damaged or cut short"),
        (gzip.compress(b"\n" * 3_000_000), "expands past the limit"),
        (b"x" * 2_500_000, "over the limit"),
    ],
    ids=["zip", "binary", "cut", "bomb", "large"],
)
def test_refusals(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(limits, "COMPRESSION_GRACE_BYTES", 1_000_000)
    monkeypatch.setattr(limits, "MAX_DOCUMENT_CHARACTERS", 2_000_000)
    (tmp_path / "in").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "in")


@pytest.mark.parametrize("name", ["absent", "."])
def test_what_cannot_be_opened(tmp_path, name):
    with pytest.raises(InputError, match="cannot read"):
        read_text(tmp_path / name)


@settings(derandomize=True, database=None)
@given(st.text("'=+-@\t a", max_size=5))
def test_protected_cells(text):
    assert restore(protect(text)) == text
    assert not protect(text).lstrip().startswith(tuple("=+-@"))
    assert not protect(text).startswith("\t")


def test_a_full_disk_leaves_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(InputError, match="No space left"), opened(path) as file:
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_links_and_permissions_are_kept(tmp_path):
    path, link, usual = tmp_path / "out", tmp_path / "link", tmp_path / "usual"
    usual.touch()
    with opened(path):
        assert not path.exists()
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o600)
    link.symlink_to(path)
    with opened(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), path.read_text(), stat.S_IMODE(path.stat().st_mode)) == (
        True,
        "new",
        0o600,
    )


@pytest.mark.parametrize(("name", "cause"), [("no/out", "does not exist"), (".", "directory")])
def test_outputs_that_are_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), opened(tmp_path / name):
        pass


def test_devices_are_written_in_place(capfd):
    for path in ("/dev/stdout", os.devnull):
        with opened(path) as file:
            file.write(b"text")
    assert capfd.readouterr().out == "text"
