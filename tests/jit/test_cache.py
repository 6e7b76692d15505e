"""The cache of compiled code. A copy of the package with a single kernel keeps the builds short."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sdrlora.jit.cache import PACKAGE, host

KERNEL = """
from sdrlora.jit import kernel
from sdrlora.factor import FACTOR
from neighbour import NAME

@kernel
def times(x: int) -> int:
    return FACTOR * x
"""
PROGRAM = "import sys; from sdrlora.one import times; print(times(7), 'numba' in sys.modules)"


@pytest.fixture
def start(tmp_path):
    (copy := tmp_path / "install" / "sdrlora" / "jit").mkdir(parents=True)
    for name in ("__init__", "marks", "cache", "build", "calls", "vectors"):
        shutil.copy(PACKAGE / "jit" / f"{name}.py", copy)
    for name in ("__init__", "errors", "folders"):
        shutil.copy(PACKAGE / f"{name}.py", copy.parent)
    (copy.parent / "one.py").write_text(KERNEL)
    (copy.parent / "factor.py").write_text("FACTOR = 6")
    (tmp_path / "install" / "neighbour.py").write_text("NAME = 1")  # as in site-packages
    (tmp_path / "temporary").mkdir()

    def start(**changes):
        usual = {"HOME": tmp_path / "home", "TMPDIR": tmp_path / "temporary"}
        env = {"PYTHONDONTWRITEBYTECODE": "1", **usual, **changes}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command, folder = [sys.executable, "-c", PROGRAM], tmp_path / "install"
        return subprocess.Popen(command, env=env, cwd=folder, **pipes)

    return start


def compiles(process, answer=42):
    out, err = process.communicate()
    assert out == f"{answer} False\n", err
    assert err.count("\n") == err.count("compiling")
    return "compiling" in err


def test_two_that_start_at_once_compile_once_and_write_nothing_beside_the_sources(start, tmp_path):
    before = sorted((tmp_path / "install").rglob("*"))
    assert sorted(map(compiles, [start(), start()])) == [False, True]
    assert not compiles(start())
    assert len(list(tmp_path.glob("home/.cache/sdrlora/kernels-*"))) == 1
    assert sorted((tmp_path / "install").rglob("*")) == before


def test_a_change_to_an_imported_constant_or_to_the_processor_compiles_again(start, tmp_path):
    assert compiles(start())
    (tmp_path / "install/sdrlora/factor.py").write_text("FACTOR = 5")
    assert compiles(start(), 35)
    assert compiles(start(SDRLORA_CPU="generic"), 35)
    assert not compiles(start(), 35)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-9], lambda b: b[:-99] + b"?" + b[-98:], bytes.upper]
)
def test_a_damaged_file_is_replaced(start, tmp_path, damage):
    assert compiles(start(CACHE_DIRECTORY=tmp_path / "service"))
    (file,) = tmp_path.glob("service/kernels-*")
    file.write_bytes(damage(file.read_bytes()))
    assert compiles(start(CACHE_DIRECTORY=tmp_path / "service"))
    assert not compiles(start(CACHE_DIRECTORY=tmp_path / "service"))


def test_with_no_home_it_is_kept_where_no_one_else_can_write(start, tmp_path):
    assert compiles(start(HOME=os.devnull))
    assert not compiles(start(HOME=os.devnull))
    (folder,) = tmp_path.glob("temporary/sdrlora-*")
    folder.chmod(0o777)
    assert compiles(start(HOME=os.devnull)), "code that others could have changed is not run"


@pytest.mark.parametrize("part", ["service", "service/*.bin"])
def test_code_that_others_could_have_changed_is_not_run(start, tmp_path, part):
    assert compiles(start(CACHE_DIRECTORY=tmp_path / "service"))
    assert not list((tmp_path / "temporary").iterdir())
    next(tmp_path.glob(part)).chmod(0o777)
    assert compiles(start(CACHE_DIRECTORY=tmp_path / "service"))
    assert not compiles(start(CACHE_DIRECTORY=tmp_path / "service"))


def test_where_the_file_cannot_be_written_the_next_folder_serves(start, tmp_path):
    assert compiles(start())
    (file,) = tmp_path.glob("home/.cache/sdrlora/*.bin")
    file.unlink()
    file.mkdir()
    assert compiles(start())
    assert not compiles(start())


def test_an_edit_during_the_build_is_compiled_by_the_next_run(start, tmp_path):
    (tmp_path / "install/sdrlora/factor.py").write_text(
        "import pathlib, sys\nFACTOR = 6\n"
        "if 'numba' in sys.modules: pathlib.Path(__file__).write_text('FACTOR = 5')"
    )
    assert compiles(start())
    assert compiles(start(), 35)


def test_a_fault_in_a_kernel_is_one_error_that_says_how_to_see_more(start, tmp_path):
    (tmp_path / "install/sdrlora/one.py").write_text(KERNEL.replace("* x", "* (y := x)"))
    assert re.search(r"compiling failed .*`:=`.*sdrlora.jit.build", start().communicate()[1])


def test_on_64_bit_arm_the_kernels_use_neon_and_need_only_python_and_the_c_library():
    program = """
from sdrlora.jit import build, cache
target = cache.Target("aarch64-unknown-linux-gnu", "cortex-a72", "")
module = build.build(target)[1]
print(*(f.name for f in (*module.functions, *module.global_variables) if f.is_declaration))
print(target.machine().emit_assembly(module))
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    needed, code = run.stdout.split("\n", 1)
    foreign = {name for name in needed.split() if not name.startswith(("llvm.", "Py", "_Py"))}
    assert foreign <= {"sqrt", "sqrtf", "atan2", "hypot"}
    assert len(re.findall(r"sqrdmulh\s+v\d+\.8h", code)) > 200
    assert len(re.findall(r"fmla\s+v\d+\.4s", code)) > 500


@pytest.mark.skipif("+avx512f" not in host().features, reason="they are this processor's own")
def test_the_narrower_vectors_of_avx2_give_the_same_transforms():
    command = [sys.executable, "-m", "pytest", "-q", str(Path(__file__).with_name("test_fft.py"))]
    env = os.environ | {"SDRLORA_CPU": "haswell"}
    run = subprocess.run(command, env=env, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
