"""Adds the compiled kernels to the build. Everything else is in pyproject.toml."""

from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from tempfile import TemporaryDirectory

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

_SPEC = spec_from_file_location("building", Path("estimators/kernels/building.py").resolve())
building = module_from_spec(_SPEC)
_SPEC.loader.exec_module(building)


def has_a_compiler() -> bool:
    try:
        with TemporaryDirectory() as folder:
            building.build(Path(folder), building.SYSTEM_COMPILER)
    except OSError as error:
        print(f"Using the C compiler of the ziglang package, as the system's is of no use: {error}")
        return False
    return True


HAS_A_COMPILER = has_a_compiler()


class WithKernels(build_py):
    def run(self) -> None:
        super().run()
        built = Path(self.build_lib, "coilwatch/estimators/kernels")
        compiler = building.SYSTEM_COMPILER if HAS_A_COMPILER else building.PIP_COMPILER
        building.build(building.SOURCES if self.editable_mode else built, compiler)


class ForOnePlatform(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class ForAnyPython(bdist_wheel):
    """The kernels use nothing of Python's."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(
    cmdclass={"build_py": WithKernels, "bdist_wheel": ForAnyPython},
    distclass=ForOnePlatform,
    setup_requires=[] if HAS_A_COMPILER else ["ziglang>=0.17,<0.18"],
)
