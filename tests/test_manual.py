"""The commands and code that the manual shows are run, and the output that it shows is compared with theirs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from orbitfit.notes import NoteKind
from tests.support import ROOT, SAMPLES, program

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), SAMPLES / "README.md"])
NUMBER = re.compile(r"\d+(?:\.\d+)?")


def assert_shown_in(shown, output):
    """Word for word, but another processor may round a sampled figure differently."""
    skeletons = [re.sub(r"[\s─+-]", "", NUMBER.sub("#", text)) for text in (shown, output)]
    assert skeletons[0] in skeletons[1], output
    skipped = skeletons[1].partition(skeletons[0])[0].count("#")
    expected, found = (
        [float(number) for number in NUMBER.findall(text.replace("#", "0"))]
        for text in (shown, output)
    )
    assert found[skipped : skipped + len(expected)] == pytest.approx(
        expected, rel=0.02, abs=0.02
    ), output


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/observing.md",
        "docs/python.md",
        "docs/survey.md",
        "docs/comets.md",
        "docs/ephem.md",
        "docs/compare.md",
        "docs/radar.md",
        "docs/residuals.md",
        "sample_obs/README.md",
    ],
)
@pytest.mark.filterwarnings("ignore:.*dates have no time of day:orbitfit.OrbitfitWarning")
def test_what_the_page_shows_works(page, tmp_path, monkeypatch):
    (tmp_path / "sample_obs").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("COLUMNS", "80")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    names, output = {}, ""
    for language, block in blocks:
        if language == "python":
            exec(block, names)
        elif language == "text":
            assert_shown_in(block, output)
        elif "pytest" not in block:
            # The README's installing is left to .ci/run.
            script = re.sub(r"python3 -m venv .*\.venv/bin/", "", block)
            done = subprocess.run(
                ["bash", "-eo", "pipefail", "-c", script], capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            output = done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_kind_of_note_is_in_the_manual():
    page = (ROOT / "docs/records.md").read_text()
    assert [kind for kind in NoteKind if f"`{kind}`" not in page] == []


def test_every_option_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    commands = [program.get_command(None, name) for name in program.list_commands(None)]
    commands += [
        inner for command in commands for inner in getattr(command, "commands", {}).values()
    ]
    options = [
        option.opts
        for command in commands
        for option in command.params
        if option.opts[0].startswith("-")
    ]
    assert [names for names in options if not any(name in manual for name in names)] == []
