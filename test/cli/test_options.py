"""What all commands share."""

import gzip
import re

import click
import pytest
from click.testing import CliRunner
from command_line import assert_refused, run
from sites import REFERENCE_ROOM, REPOSITORY

from nf_localization.cli.main import COMMANDS, main

ARGUMENTS = {
    "benchmark": [],
    "emulate": [REFERENCE_ROOM, "--port", "receiver"],
    "record": [REFERENCE_ROOM, "--port", "receiver"],
    "plan": [REFERENCE_ROOM, "--plot", "map.png"],
    "simulate": [REFERENCE_ROOM],
    "survey": ["absent.csv"],
    "transmit": [REFERENCE_ROOM],
}


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", COMMANDS)
def test_no_number_may_be_absurd(name):
    arguments = list(map(str, ARGUMENTS.get(name, [REFERENCE_ROOM, "absent.csv"])))
    for option in main.get_command(None, name).params:
        is_whole = isinstance(option.type, click.types.IntParamType)
        if is_whole or isinstance(option.type, click.types.FloatParamType):
            for value in ["1" + "0" * 400] if is_whole else ["nan", "inf", "-inf", "1e300"]:
                words = [name, *arguments, option.opts[0], *[value] * option.nargs]
                if option.name != "seed":
                    result = CliRunner().invoke(main, words, catch_exceptions=False)
                    assert result.exit_code
                    assert option.opts[0][2:] in result.output.splitlines()[-1], words


def test_an_endless_drive_is_refused():
    drive = "simulate", REFERENCE_ROOM, "--path", "wheeled", "--speed", 1000
    assert_refused(r"would drive 1e\+08 m", *drive, "--frames", 5_000_000)
    assert_refused(r"would drive 1e\+09 m", "emulate", *drive[1:], "--rate", 0.001, "--port", "p")


def test_the_version_is_the_manifests():
    version = re.search("<version>(.*)<", (REPOSITORY / "package.xml").read_text())[1]
    assert run("--version") == f"nf-localization {version}\n"


def test_an_output_holds_what_its_name_says(tmp_path):
    simulate = "simulate", REFERENCE_ROOM, "--frames", 3, "-o"
    run(*simulate, "a.csv.gz")
    assert gzip.decompress((tmp_path / "a.csv.gz").read_bytes()).decode() == run(*simulate, "-")
    for name in ("a.xlsx", "a.XLSX", "a.zip", "a.json.gz", "a.png"):
        assert_refused("cannot be written as", *simulate, name)
    assert_refused("names a bag", *simulate, "a.mcap.gz")
    assert_refused("cannot be written as", "record", *ARGUMENTS["record"], "-o", "a.png")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv.gz"]


@pytest.mark.parametrize("name", ["solve", "track", "calibrate"])
def test_every_command_reads_a_daqs_columns(tmp_path, name):
    text = run("simulate", REFERENCE_ROOM, "--frames", 40, "--path", "random")
    (tmp_path / "clean.csv").write_text(text)
    (tmp_path / "daq.csv").write_text(re.sub(r",a(\d)", r",CH\1", text))
    run(name, REFERENCE_ROOM, "clean.csv", "-o", "clean")
    run(name, REFERENCE_ROOM, "daq.csv", "-o", "daq", "--columns", "CH1..CH12")
    assert (tmp_path / "daq").read_text() == (tmp_path / "clean").read_text()
