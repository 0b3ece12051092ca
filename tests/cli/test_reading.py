"""Messages name options as keywords, which a command shows as its flags."""

import ast
import re
from pathlib import Path

import orbitfit
from orbitfit.notes import with_flags
from tests.support import program, run


def test_options_for_reading_may_be_repeated_spaced_or_in_capitals():
    table = "".join(f"{name} 2460000.5 10.5 20.5\n" for name in ("one", "two", "three"))
    options = ["--columns", "object, jd,ra,dec", "--time-scale", "TT"]
    chosen = ["--object", "one", "--object", "three"]
    rows = run("convert", "-", "--format", "psv", *options, *chosen, stdin=table).stdout
    assert [name in rows for name in ("one", "two", "three")] == [True, False, True]
    assert "2023-02-24T23:58:50.8" in rows


def test_the_library_names_arguments_and_each_is_a_flag():
    """Only the commands and their reports may spell out a flag."""
    package = Path(orbitfit.__file__).parent
    commands = [program.get_command(None, name) for name in program.list_commands(None)]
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
