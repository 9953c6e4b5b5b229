import io
import os
from pathlib import Path

import pytest

from nf_localization.formats.outputs import check_outputs, staged_output, text_output
from nf_localization.model import InputError


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old").write_text("old")
    return Path("old")


@pytest.mark.parametrize("name", ["old", "new"])
def test_an_interrupted_output_leaves_no_trace(old, name):
    def interrupted():
        with text_output(name) as file:
            file.write("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (os.listdir(), old.read_text()) == (["old"], "old")


def test_replacing_keeps_links_and_permissions(old):
    old.chmod(0o640)
    Path("link").symlink_to(old)
    with text_output("link") as file:
        file.write("new")
    assert Path("link").is_symlink()
    assert (old.read_text(), old.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_standard_output_takes_text_and_staged_files(capfd, name):
    with text_output(name) as file:
        file.write("text ")
    with staged_output(name) as draft:
        draft.write_text("file")
    assert capfd.readouterr().out == "text file"


@pytest.mark.parametrize("name", ["old/", "new/", "drive.mcap", "drive.db3"])
def test_text_never_takes_the_name_of_a_folder_or_a_bag(old, name):
    with pytest.raises(InputError, match="names a bag or a folder"), text_output(name):
        pass
    assert (os.listdir(), old.read_text()) == (["old"], "old")


@pytest.mark.parametrize("part", ["drive.mcap", "drive.db3"])
def test_the_metadata_of_a_bag_counts_as_input_with_any_part(old, part):
    Path(part).touch()
    Path("metadata.yaml").touch()
    check_outputs([old], [part])
    with pytest.raises(InputError, match=f"overwrite the input {part}"):
        check_outputs(["metadata.yaml"], [part])


def test_standard_output_is_utf8_in_any_locale(monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(written := io.BytesIO(), "ascii"))
    with text_output("-") as file:
        file.write("süd")
    assert written.getvalue() == "süd".encode()


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["./old"], "overwrite the input old"),
        (["soft"], "overwrite the input old"),
        (["hard"], "overwrite the input old"),
        (["bag/metadata.yaml"], "overwrite the input bag"),
        (["new", "bag/../new"], "overwrite another output"),
        (["-", "/dev/stdout"], "only one output"),
        (["."], "existing folder"),
        ([""], "name is empty"),
        (["nowhere/new"], "does not exist"),
    ],
)
def test_outputs_that_would_lose_something_are_refused(old, outputs, message):
    os.symlink(old, "soft")
    os.link(old, "hard")
    os.mkdir("bag")
    Path("bag/metadata.yaml").touch()
    with pytest.raises(InputError, match=message):
        check_outputs(outputs, [old, "bag"])
