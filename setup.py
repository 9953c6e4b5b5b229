"""The library and the command line, for pip. colcon builds from CMakeLists.txt and ignores this."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

MANIFEST = ElementTree.parse(Path(__file__).with_name("package.xml"))
BAGS = ["mcap>=1.1.1", "rosbags>=0.11"]
XLSX = ["openpyxl>=3.0.9"]
TESTS = ["evo", "hypothesis", "magpylib", "pytest", "setuptools", "wheel"]

setup(
    name="nf_localization",
    version=MANIFEST.findtext("version"),
    description=" ".join(MANIFEST.findtext("description", "").split()),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=[
        *find_packages(include=["nf_localization*"], exclude=["nf_localization.nodes*"]),
        "nf_localization.config",
    ],
    package_dir={"nf_localization.config": "config"},
    package_data={"nf_localization.config": ["*_room.yaml", "*_desk.yaml"]},
    install_requires=[
        "click>=8.0",
        "matplotlib>=3.5",
        "numba>=0.55",
        "numpy>=1.21",
        "pyserial>=3.5",
        "PyYAML>=5.3",
        "rich>=11",
        "scipy>=1.8",
    ],
    extras_require={"bags": BAGS, "xlsx": XLSX, "test": [*BAGS, *XLSX, *TESTS]},
    entry_points={"console_scripts": ["nf-localization = nf_localization.cli.main:main"]},
)
