"""Build the kernels for other systems with setup.py's flags, and test them under emulation.

    python scripts/cross_check.py TARGET [--python COMMAND]

Without --python it only compiles. With it, a copy of the package runs on that Python, which needs
pytest and sdrlora's requirements. It must read the same payloads as this computer does, send what
this computer can read, and pass the kernels' tests.

TARGET    compiler, from Debian                --python
arm64     gcc-aarch64-linux-gnu                qemu-aarch64 -L ROOT ROOT/usr/bin/python3
armv7     gcc-arm-linux-gnueabihf              qemu-arm -L ROOT ROOT/usr/bin/python3
mingw     gcc-mingw-w64-x86-64-win32           wine FOLDER/python.exe
windows   clang, beside the same               the same
macos     clang, llvm, libc6-dev-arm64-cross   none: it compiles against Linux's C headers
"""

import argparse
import json
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
LIBGCC = " ".join(
    f"-static-libgcc -L{each}" for each in Path("/usr/lib/gcc").glob("*mingw32/*-win32")
)
UNIVERSAL = (
    "clang --target=x86_64-apple-macos11 -arch x86_64 -arch arm64 -B. -U__nonnull "
    "-Xarch_arm64 -I/usr/aarch64-linux-gnu/include "
    "-Xarch_x86_64 -I/usr/include/x86_64-linux-gnu"
)
TARGETS = {  # Python's platform, setuptools' type of compiler, the compiler, the size of a pointer
    "arm64": ("linux-aarch64", "unix", "aarch64-linux-gnu-gcc", 8),
    "armv7": ("linux-armv7l", "unix", "arm-linux-gnueabihf-gcc", 4),
    "mingw": ("win-amd64", "mingw32", "x86_64-w64-mingw32-gcc", 8),
    "windows": ("win-amd64", "unix", f"clang --target=x86_64-w64-windows-gnu {LIBGCC}", 8),
    "macos": ("macosx-11.0-universal2", "unix", UNIVERSAL, 8),
}


def copy_headers(folder: Path, pointer: int, windows: bool) -> None:
    """The limited API is the same everywhere but for a few sizes, so this Python's will do."""
    shutil.copytree(sysconfig.get_path("include"), folder)
    config = {
        "SIZEOF_VOID_P": pointer,
        "SIZEOF_SIZE_T": pointer,
        "SIZEOF_INT": 4,
        "SIZEOF_LONG_LONG": 8,
    }
    config |= {"SIZEOF_LONG": 4 if windows else pointer, "SIZEOF_WCHAR_T": 2 if windows else 4}
    names = ["HAVE_SSIZE_T", "HAVE_SYS_TYPES_H"]
    names += ["MS_WINDOWS", "NT_THREADS", "HAVE_DECLSPEC_DLL", "Py_ENABLE_SHARED"] * windows
    names += ["HAVE_PTHREAD_H"] * (not windows)
    lines = (
        f"#define {key} {value}\n" for key, value in (config | dict.fromkeys(names, 1)).items()
    )
    (folder / "pyconfig.h").write_text("".join(lines))


def check(python: list[str], folder: str) -> None:
    def run(interpreter: list[str], command: str) -> str:
        module, *words = command.split()
        # An embedded Python on Windows takes no path from the environment, nor from -m.
        code = "import sys, runpy; sys.path[:0] = ['.']; "
        code += f"runpy.run_module({module!r}, run_name='__main__')"
        done = subprocess.run(
            [*interpreter, "-c", code, *words], cwd=folder, stdout=subprocess.PIPE
        )
        if done.returncode:
            sys.exit(f"{done.stdout.decode()}{command} failed")
        return done.stdout.decode()

    def payloads(interpreter: list[str], file: str) -> list[str]:
        lines = run(interpreter, f"sdrlora decode {file} --json").splitlines()
        return [json.loads(line)["payload_hex"] for line in lines]

    print(run(python, "sdrlora --version"), end="", flush=True)
    # SF12 at 4/8 has the widest blocks: they outgrow a 32-bit integer.
    run(python, "sdrlora tx --sf 12 --cr 4/8 --rate 250k --payload widest --out sent.sigmf-meta")
    for file in ("captures/hello.sigmf-meta", "sent.sigmf-meta"):
        there, here = payloads(python, file), payloads([sys.executable], file)
        if there != here or not here:
            sys.exit(f"{file} holds {here}, and was read as {there}")
    print(run(python, "pytest -q --noconftest --tb=short tests/kernels/test_native.py"), end="")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--python", type=shlex.split)
    args = parser.parse_args()
    platform, kind, compiler, pointer = TARGETS[args.target]
    setup, windows = runpy.run_path(str(ROOT / "setup.py")), platform.startswith("win")
    with tempfile.TemporaryDirectory() as scratch:
        for folder in ("sdrlora", "tests", "captures"):
            ignored = shutil.ignore_patterns("*.so", "__pycache__")
            shutil.copytree(ROOT / folder, Path(scratch, folder), ignore=ignored)
        copy_headers(Path(scratch, "include"), pointer, windows)
        suffix, link = ".abi3.so", ["-shared", "-fPIC", "-lm"]
        if windows:  # where a module is linked against the Python that is to load it
            suffix = ".pyd"
            link = (
                ["-shared", Path(args.python[-1]).with_name("python3.dll")]
                if args.python
                else ["-c"]
            )
        if args.target == "macos":
            link = ["-c"]
            Path(scratch, "lipo").symlink_to(max(Path("/usr/lib").glob("llvm-*/bin/llvm-lipo")))
        for name, flags in setup["builds"](platform).items():
            command = [*compiler.split(), *setup["spelled_for"](kind, flags), "-Iinclude"]
            command += [f"-DFINGERPRINT={setup['FINGERPRINT']}UL", *setup["sources"](name)]
            output = [] if link == ["-c"] else ["-o", f"sdrlora/kernels/{name}{suffix}"]
            subprocess.run([*command, *output, *link], cwd=scratch, check=True)
            print(f"built {name} for {platform}", flush=True)
        if args.python:
            check(args.python, scratch)


if __name__ == "__main__":
    main()
