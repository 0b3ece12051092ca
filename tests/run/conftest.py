import multiprocessing
import os

import pytest

from tests.run.survey import HEADER, run, simulated_rows


@pytest.fixture(autouse=True)
def start_method():
    """START_METHOD=spawn runs these tests with workers that start as they do on Windows and macOS."""
    usual = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method(os.environ.get("START_METHOD") or usual, force=True)
    yield
    multiprocessing.set_start_method(usual, force=True)


@pytest.fixture(scope="session")
def rows():
    return simulated_rows(40)


@pytest.fixture(scope="session")
def survey(rows, tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "survey.csv"
    path.write_text(HEADER + "".join(rows))
    return path


@pytest.fixture(scope="session")
def catalog(survey):
    """The survey's orbits from one uninterrupted process."""
    path = survey.with_name("orbits.jsonl")
    path.write_bytes(run("determine", survey, "--jobs", 1, "--format", "jsonl").stdout_bytes)
    return path
