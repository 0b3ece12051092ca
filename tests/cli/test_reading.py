import ast
import re
from pathlib import Path

import click
from click.testing import CliRunner
from orbitfit.cli.reading import reading_options

import orbitfit
from orbitfit.cli.main import orbitfit as cli
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.notes import with_flags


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
    given = run(
        "a",
        "--columns",
        "jd, ra,dec",
        "--object",
        "1",
        "--object",
        "2",
        "--time-scale",
        "TT",
        "--other",
        "3",
    )
    assert given == (
        "a",
        ReadOptions(columns=("jd", "ra", "dec"), objects=("1", "2"), time_scale="tt"),
        3,
    )


def test_the_library_names_arguments_and_each_is_a_flag():
    """Only the commands and their reports may spell out a flag."""
    package = Path(orbitfit.__file__).parent
    commands = [cli.get_command(None, name) for name in cli.list_commands(None)]
    commands += [inner for group in commands for inner in getattr(group, "commands", {}).values()]
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    for file in package.rglob("*.py"):
        if file.relative_to(package).parts[0] not in ("cli", "report", "api"):
            tree = ast.parse(file.read_text("utf-8"))
            remarks = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
            texts = [
                node
                for node in ast.walk(tree)
                if isinstance(node, ast.Constant) and node not in remarks
            ]
            for text in (
                node.value
                for node in texts
                if isinstance(node.value, str) and "orbitfit " not in node.value
            ):
                assert not flags.intersection(re.findall(r"--[a-z-]+", text)), file
                assert flags.issuperset(
                    re.findall(r"--[a-z][a-z-]+", with_flags(text).replace("--upgrade", ""))
                ), file
