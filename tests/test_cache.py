"""Neither a bad cache nor a change in numba's private parts costs more than time.

Each run is a new process with a cache of its own, which calls a few small kernels.
"""

import json
import os
import subprocess
import sys
from typing import NamedTuple

import numba
import pytest

from orbitfit.dynamics import compiled
from tests.support import ROOT

# numba's own compiler must go on working, so a fault is sprung only on orbitfit's shortcuts.
PREAMBLE = """
import sys
import numba
from numba.core import caching, codegen, compiler, registry

def hide_from_orbitfit(owner, name):
    original = vars(owner)[name]
    delattr(owner, name)
    import orbitfit.dynamics.compiled
    setattr(owner, name, original)

def break_for_shortcuts(owner, name):
    original = getattr(owner, name)

    def changed(*arguments, **keywords):
        if sys._getframe(1).f_globals["__name__"].endswith("numba_shortcuts"):
            raise TypeError(f"{name} has changed")
        return original(*arguments, **keywords)

    setattr(owner, name, changed)
"""

MADE_UP_KERNELS = """
from orbitfit.dynamics.compiled import inner, kernel
import made_up_constants

@inner
def times_factor(x):
    return made_up_constants.FACTOR * x

@kernel
def scaled(x):
    return times_factor(x)

@kernel
def count_and_refuse(calls):
    calls[0] += 1
    raise ValueError("refused")
"""

REPORT = """
import json
from orbitfit.dynamics import compiled
print(json.dumps([answer, compiled.uses_shortcuts(), compiled.compiling_seconds()]))
"""

SCALE_TEN = "from made_up_kernels import scaled; answer = scaled(10.0)"

# A real kernel, with inner functions from two modules: a quarter of a turn on the unit circle.
QUARTER_TURN = """
import numpy as np
from orbitfit.dynamics.kepler import propagate
answer = propagate(np.array([1.0, 0, 0, 0, 1, 0]), np.pi / 2, 1.0).tolist()
"""

NUMBA_IS_TESTED = tuple(map(int, numba.__version__.split(".")[:2])) <= compiled.NEWEST_TESTED_NUMBA
needs_shortcuts = pytest.mark.skipif(not NUMBA_IS_TESTED, reason="this numba is compiled plainly")
both_routes = pytest.mark.parametrize("plain", [False, True], ids=["shortcuts", "plain numba"])


class Run(NamedTuple):
    """What one process found, and what it said on the way."""

    answer: object
    used_shortcuts: bool
    compiling_seconds: float
    stderr: str

    @property
    def compiled(self):
        return "compiling its numerical kernels" in self.stderr


@pytest.fixture
def run(tmp_path):
    """A function that runs some code, which sets `answer`, in a new process."""
    (tmp_path / "made_up_kernels.py").write_text(MADE_UP_KERNELS)

    def run_code(code=SCALE_TEN, *, before="", factor=2.0, plain=False):
        (tmp_path / "made_up_constants.py").write_text(f"FACTOR = {factor}")
        # Python would take the old bytecode for a file of the same size and second.
        os.utime(tmp_path / "made_up_constants.py", (factor, factor))
        environment = os.environ | {
            "ORBITFIT_CACHE": str(tmp_path / "cache"),
            "ORBITFIT_PLAIN_NUMBA": "1" if plain else "",
            "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)]),
        }
        program = "\n".join([PREAMBLE, before, code, REPORT])
        process = subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True
        )
        assert process.returncode == 0, process.stderr
        return Run(*json.loads(process.stdout), process.stderr)

    return run_code


def stored_files(folder):
    return [file for file in (folder / "cache").rglob("*") if file.is_file()]


@both_routes
def test_a_kernel_is_reused_until_a_constant_in_another_module_changes(run, tmp_path, plain):
    runs = [run(plain=plain), run(plain=plain), run(plain=plain, factor=3.0)]
    assert [each.answer for each in runs] == [20, 20, 30]
    assert [each.compiled for each in runs] == [True, False, True]
    assert all(each.used_shortcuts == (NUMBA_IS_TESTED and not plain) for each in runs)
    assert runs[0].compiling_seconds > 0
    assert stored_files(tmp_path)
    assert not list(tmp_path.glob("__pycache__/*.nb*"))


@needs_shortcuts
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:100], lambda data: data[:-9] + b"x" * 9],
    ids=["emptied", "cut short", "altered"],
)
def test_a_damaged_file_is_mended(run, tmp_path, damage):
    run()
    (stored,) = stored_files(tmp_path)
    stored.write_bytes(damage(stored.read_bytes()))
    mending = run()
    assert (mending.answer, mending.compiled, mending.used_shortcuts) == (20, True, True)
    assert not run().compiled


def test_numbas_own_cache_is_dropped_when_it_is_damaged(run, tmp_path):
    run(plain=True)
    for stored in stored_files(tmp_path):
        stored.write_bytes(stored.read_bytes()[:100])
    assert run(plain=True).answer == 20
    assert stored_files(tmp_path) == []


@both_routes
def test_a_full_disk_is_survived(run, tmp_path, plain):
    full_disk = """
import os, pathlib
def refuse(*arguments):
    raise OSError(28, "No space left on device")
os.replace = pathlib.Path.replace = refuse
"""
    assert run(before=full_disk, plain=plain).answer == 20
    assert stored_files(tmp_path) == []


def test_without_a_home_a_throwaway_folder_serves(run):
    homeless = """
import os, platformdirs
def refuse(name):
    raise RuntimeError("Could not determine home directory.")
platformdirs.user_cache_dir = refuse
del os.environ["ORBITFIT_CACHE"]
"""
    code = f"""
{SCALE_TEN}
from orbitfit.cache import cache_directory
answer = [answer, str(cache_directory()), os.listdir(cache_directory())]
"""
    result, folder, contents = run(code, before=homeless).answer
    assert (result, contents) == (20, ["kernels"])
    assert not os.access(folder, os.F_OK)


CHANGES_TO_NUMBA = {
    "a later series": "numba.__version__ = '0.999.0'",
    "a class has gone": "hide_from_orbitfit(caching, 'NullCache')",
    "a method has gone": "hide_from_orbitfit(codegen.CPUCodeLibrary, '_optimize_final_module')",
    "an option has gone": """
from numba.core.options import TargetOptions
apply = TargetOptions._apply
def without_nrt(self, flags, options):
    if "_nrt" in options and "no_cpython_wrapper" in options and "fastmath" in options:
        raise KeyError("Unrecognized options: {'_nrt'}")
    return apply(self, flags, options)
TargetOptions._apply = without_nrt
""",
    "typing raises": "break_for_shortcuts(registry.CPUDispatcher, 'get_call_template')",
    "compiling raises": "break_for_shortcuts(compiler.Compiler, 'define_pipelines')",
    "saving raises": "break_for_shortcuts(compiler.CompileResult, '_reduce')",
}


@needs_shortcuts
@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_plain_numba_takes_over_when_its_private_parts_change(run, change):
    changed = run(QUARTER_TURN, before=CHANGES_TO_NUMBA[change])
    assert changed.answer == pytest.approx([0, 1, 0, -1, 0, 0], abs=1e-12)
    assert not changed.used_shortcuts


@needs_shortcuts
def test_plain_numba_takes_over_when_loading_raises_and_serves_later_kernels(run):
    assert run(QUARTER_TURN).used_shortcuts
    code = f"""
{QUARTER_TURN}
from orbitfit.dynamics.lambert import lambert
velocity, _ = lambert(np.array([1.0, 0, 0]), np.array(answer[:3]), np.pi / 2, 1.0)
answer = velocity.tolist()
"""
    changed = run(code, before="break_for_shortcuts(compiler.CompileResult, '_rebuild')")
    assert changed.answer == pytest.approx([0, 1, 0], abs=1e-9)
    assert not changed.used_shortcuts
    assert changed.stderr.count("ORBITFIT_PLAIN_NUMBA") == 1


@needs_shortcuts
def test_a_kernels_own_error_is_raised_and_costs_no_shortcuts(run):
    code = """
import numpy as np
from made_up_kernels import count_and_refuse, scaled
calls = np.zeros(1)
answer = []
for function, argument in [(count_and_refuse, calls), (scaled, None)]:
    try:
        function(argument)
    except Exception as error:
        answer.append(type(error).__name__)
answer += [calls[0], scaled(10.0)]
"""
    result = run(code)
    assert result.answer == ["ValueError", "TypingError", 1, 20]
    assert result.used_shortcuts
    assert "ORBITFIT_PLAIN_NUMBA" not in result.stderr
