"""The compiled kernels. If they fail to build, the package installs without them and uses NumPy."""

import compileall
import os
import runpy
import shutil
import sysconfig
from contextlib import suppress
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

FINGERPRINT = runpy.run_path("sdrlora/kernels/fingerprint.py")["fingerprint"]()
FLAGS = ["-O2", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-Wno-psabi"]
AVX2 = ["-mavx2", "-mfma"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512vl", "-mavx512dq", "-mavx512bw"]
FEWER_SPILLS = ["-flive-range-shrinkage", "-fno-ivopts"]  # GCC's; 5 to 8% off the FFTs of AVX2


def builds(platform: str) -> dict[str, list[str]]:
    """Each module's flags, by Python's name for the platform.

    A module declines to load on a processor that lacks what it was built for.
    """
    system, machine = platform.split("-")[0], platform.split("-")[-1]
    if system == "macosx" and (machine != "x86_64" or "arm64" in os.environ.get("ARCHFLAGS", "")):
        # One command may compile for both of Apple's architectures, and ARM refuses x86's flags.
        return {"compiled": [*FLAGS, *(word for flag in AVX2 for word in ("-Xarch_x86_64", flag))]}
    if machine in ("x86_64", "amd64"):
        return {"compiled": [*FLAGS, *AVX2], "compiled_avx512": [*FLAGS, *AVX512]}
    if machine == "aarch64":  # GCC's early scheduling adds a sixth to the FFTs, all of it in spills
        return {"compiled": [*FLAGS, "-fno-schedule-insns"]}
    return {"compiled": FLAGS}


def sources(name: str) -> list[str]:
    """Of one of those modules. The rough filter is empty except on x86."""
    return [f"sdrlora/kernels/c/{each}.c" for each in (name, name.replace("compiled", "rough"))]


def spelled_for(compiler: str, flags: list[str]) -> list[str]:
    """`compiler` is setuptools' type of it."""
    if compiler == "msvc":
        return [f"/clang:{flag}" for flag in flags]
    if compiler == "mingw32" and "-mavx2" in flags:
        # On Windows, GCC spills vectors to a stack that it has not aligned for them.
        return [*flags, "-Wa,-muse-unaligned-vector-move"]
    return flags


class BuildKernels(build_ext):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            # pip does this for any other install. Where Python may not save bytecode, as in many
            # containers, each start would otherwise take half as long again.
            compileall.compile_dir("sdrlora", quiet=2)

    def build_extension(self, extension: Extension) -> None:
        compiler = self.compiler
        if compiler.compiler_type == "msvc":
            if not compiler.initialized:
                compiler.initialize(self.plat_name)
            compiler.cc = clang_cl(compiler.linker)
        flags = builds(sysconfig.get_platform())[extension.name.rpartition(".")[2]]
        flags = spelled_for(compiler.compiler_type, flags)
        if "-mavx2" in flags and "-mavx512f" not in flags:
            extension.extra_compile_args = [*flags, *FEWER_SPILLS]
            with suppress(CompileError):  # Clang refuses them
                return super().build_extension(extension)
        extension.extra_compile_args = flags
        return super().build_extension(extension)


def clang_cl(linker: str) -> str:
    """Microsoft's compiler has no vector types. Clang has, and takes the same command line."""
    bundled = (folder / "Llvm" for folder in Path(linker).parents if folder.name == "Tools")
    folders = [str(llvm / each) for llvm in bundled for each in ("x64/bin", "ARM64/bin", "bin")]
    folders += [os.environ.get("PATH", ""), f"{os.environ.get('PROGRAMFILES')}/LLVM/bin"]
    if found := shutil.which("clang-cl", path=os.pathsep.join(folders)):
        return found
    raise CompileError("the kernels need Visual Studio's C++ Clang tools for Windows")


if __name__ == "__main__":
    setup(
        ext_modules=[
            Extension(
                f"sdrlora.kernels.{name}",
                sources(name),
                depends=sorted(
                    each.as_posix() for each in Path("sdrlora/kernels/c").rglob("*.[ch]")
                ),
                define_macros=[("FINGERPRINT", f"{FINGERPRINT}UL")],
                py_limited_api=True,
                optional=True,
            )
            for name in builds(sysconfig.get_platform())
        ],
        cmdclass={"build_ext": BuildKernels},
        options={
            "bdist_wheel": {"py_limited_api": "cp311"},
            "build_ext": {"parallel": 1 if os.name == "nt" else 2},  # Windows sets up lazily
        },
    )
