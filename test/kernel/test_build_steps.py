"""The scripts that the colcon build runs on the installed package."""

import os
import re
import subprocess
import sys
import zipfile
from importlib.util import find_spec

import pytest
from sites import REPOSITORY
from vendor_numba import PINS

from nf_localization.kernel.compiler import COMPILED
from nf_localization.kernel.installed import KERNELS, VENDOR

needs_pip = pytest.mark.skipif(not find_spec("pip"), reason="needs pip")


def python(*arguments, path=(), **variables):
    search_path = os.pathsep.join(map(str, [*path, REPOSITORY, os.environ.get("PYTHONPATH", "")]))
    environment = os.environ | {"PYTHONPATH": search_path} | variables
    options = {"capture_output": True, "text": True, "check": True}
    return subprocess.run([sys.executable, *arguments], env=environment, **options)


@pytest.mark.skipif(not COMPILED, reason="needs Numba")
def test_the_build_compiles_every_entry_point_and_drops_old_code(tmp_path):
    (tmp_path / KERNELS).mkdir()
    (tmp_path / KERNELS / "from_an_earlier_build").touch()
    assert python(REPOSITORY / "scripts" / "compile_kernels.py", tmp_path).stderr == ""
    sources = "".join(
        path.read_text("utf-8") for path in REPOSITORY.glob("nf_localization/**/*.py")
    )
    declared = re.findall(r"^@entry_point\ndef (\w+)", sources, flags=re.MULTILINE)
    compiled = [path.name.partition("-")[0] for path in (tmp_path / KERNELS).iterdir()]
    assert sorted(compiled) == sorted(declared), "call each from scripts/compile_kernels.py"


@pytest.fixture
def broken(tmp_path):
    """A folder with a Numba that fails to import, after it has imported its llvmlite."""
    folder = tmp_path / "broken"
    folder.mkdir()
    (folder / "llvmlite.py").write_text("origin = 'broken'")
    (folder / "numba.py").write_text("import llvmlite; raise SystemError")
    return folder


def write_wheels(folder, llvmlite="origin = 'wheel'"):
    """Tiny wheels with the pinned names, so that pip has something to install offline."""
    sources = {
        "numba": "from llvmlite import origin\nclass config: DISABLE_JIT = False",
        "llvmlite": llvmlite,
    }
    folder.mkdir()
    for name, version in PINS.items():
        about = f"{name}-{version}.dist-info"
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\nRequires-Dist: absent"
        with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{name}/__init__.py", sources[name])
            wheel.writestr(f"{about}/METADATA", metadata)
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
            wheel.writestr(f"{about}/RECORD", "")


def vendor(install, *options, path=(), wheels=""):
    """The warnings of the build's step, with pip offline."""
    install.mkdir(exist_ok=True)
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(wheels), "PIP_CONFIG_FILE": os.devnull}
    script = REPOSITORY / "scripts" / "vendor_numba.py"
    return python(script, install, *options, path=path, **offline).stderr.splitlines()


@needs_pip
def test_numba_is_downloaded_once_and_only_this_package_sees_it(tmp_path, broken):
    install, wheels = tmp_path / "install", tmp_path / "wheels"
    write_wheels(wheels)
    assert vendor(install, path=[broken], wheels=wheels) == []
    assert vendor(install, path=[broken]) == []
    assert os.listdir(install) == [VENDOR]
    ours = "from nf_localization.kernel.compiler import numba; print(numba.origin)"
    assert python("-c", ours, path=[install, broken]).stdout == "wheel\n"
    others = "import llvmlite; print(llvmlite.origin)"
    assert python("-c", others, path=[install, broken]).stdout == "broken\n"


@pytest.mark.skipif(not COMPILED, reason="needs Numba")
def test_numba_works_beside_a_coverage_that_is_too_old_for_it(tmp_path):
    """As on Ubuntu 24.04, whose coverage lacks the types that Numba asks for."""
    (tmp_path / "coverage").mkdir()
    (tmp_path / "coverage" / "__init__.py").write_text("from coverage import types")
    (tmp_path / "coverage" / "types.py").touch()
    assert vendor(tmp_path / "install", path=[tmp_path]) == []
    code = "from nf_localization.kernel.compiler import COMPILED; import coverage; print(COMPILED)"
    assert python("-W", "error::RuntimeWarning", "-c", code, path=[tmp_path]).stdout == "True\n"


@needs_pip
def test_the_build_and_each_start_show_why_a_downloaded_numba_fails(tmp_path, broken):
    install, wheels = tmp_path / "install", tmp_path / "wheels"
    write_wheels(wheels, llvmlite="raise OSError('libLLVM is damaged')")
    [warning] = vendor(install, path=[broken], wheels=wheels)
    start = python("-c", "import nf_localization.kernel.compiler", path=[install, broken]).stderr
    for message in warning, start:
        assert "OSError: libLLVM is damaged" in message
        assert "NumPy" not in message


def test_a_python_with_numba_needs_no_copy(tmp_path, broken):
    (broken / "numba.py").write_text("")
    (tmp_path / VENDOR).mkdir()
    assert vendor(tmp_path, path=[broken]) == []
    assert not (tmp_path / VENDOR).exists()


@pytest.mark.parametrize(
    ("options", "cure"),
    [pytest.param([], "while online", marks=needs_pip), (["--no-download"], "NF_VENDOR_NUMBA")],
)
def test_without_a_download_the_build_succeeds_with_one_warning(tmp_path, broken, options, cure):
    install = tmp_path / "install"
    [warning] = vendor(install, *options, path=[broken])
    assert cure in warning
    assert (
        python(REPOSITORY / "scripts" / "compile_kernels.py", install, path=[broken]).stderr == ""
    )
    assert os.listdir(install) == []
