import click
from click.testing import CliRunner

from orbitfit.cli.reading import reading_options
from orbitfit.formats.astrometry.options import ReadOptions


@click.command()
@click.argument("file")
@reading_options
@click.option("--other", default=1)
def command(file, reading, other):
    return file, reading, other


def run(*arguments):
    return CliRunner().invoke(command, arguments, standalone_mode=False).return_value


def test_defaults_are_the_library_s():
    assert run("a") == ("a", ReadOptions(), 1)


def test_options_arrive_as_one_argument():
    given = run("a", "--columns", "jd, ra,dec", "--object", "1", "--object", "2", "--time-scale", "TT", "--other", "3")
    assert given == ("a", ReadOptions(columns=("jd", "ra", "dec"), objects=("1", "2"), time_scale="tt"), 3)
