"""Parameters as people spell them, bad ones, and signals at awkward moments."""

import signal
import sys
from itertools import permutations
from pathlib import Path

import pytest
from harness import executable, ros_arguments
from sites import REFERENCE_ROOM, REPOSITORY

from nf_localization.kernel.compiler import COMPILED
from nf_localization.model import InputError, InputWarning
from nf_localization.nodes.common.arguments import respelled
from nf_localization.nodes.common.running import start_ros
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.localizer.node import LocalizerNode
from nf_localization.nodes.simulator.node import SimulatorNode
from nf_localization.simulation import SimulationSettings

AS_MODULE = [sys.executable, "-m", "nf_localization.nodes.localizer"]


@pytest.fixture
def settings_from(ros):
    class Node(SiteNode):
        NAME, SETTINGS = "node", (SimulationSettings,)

    def settings_from(*arguments):
        given = [*ros_arguments(site=REFERENCE_ROOM), *arguments]
        with respelled(given, Node.declared()) as cli_args:
            node = Node(context=ros.node.context, cli_args=cli_args)
        node.destroy_node()
        return node.settings(SimulationSettings)

    return settings_from


@pytest.mark.parametrize(
    ("name", "spelling", "value"),
    [
        ("rate", "10", 10.0),
        ("speed", "5e-06", 5e-6),
        ("speed", "'5e-06'", 5e-6),
        ("seed", "10.0", 10),
        ("coil_offset", "[0.2, 0, 5e-1]", (0.2, 0.0, 0.5)),
        ("coil_offset", "[1, 0, 0]", (1.0, 0.0, 0.0)),
        *[("fault_anchor", id_, id_) for id_ in ("007", "no", "123E5", "1.10", "Süd")],
    ],
)
def test_spellings_on_the_command_line_and_in_a_file(
    settings_from, tmp_path, name, spelling, value
):
    file = tmp_path / "parameters.yaml"
    file.write_text(f"/**:\n  ros__parameters:\n    {name}: {spelling}\n", encoding="utf-8")
    for arguments in (("-p", f"{name}:={spelling}"), ("--params-file", str(file))):
        assert repr(getattr(settings_from(*arguments), name)) == repr(value)


@pytest.mark.parametrize(("first", "last"), [*permutations(["10", "20.5", "'30'", "4e1"], 2)])
def test_the_later_of_two_values_wins_however_they_are_spelt(settings_from, tmp_path, first, last):
    (file := tmp_path / "parameters.yaml").write_text(
        f"/**: {{ros__parameters: {{rate: {first}}}}}"
    )
    settings = settings_from("--params-file", str(file), "-p", f"rate:={last}")
    assert settings.rate == float(last.strip("'"))


@pytest.mark.parametrize(
    "rule",
    [
        *("rate:=-1", "rate:=fast", "rate:=true", "rate:=.nan", "seed:=1.5", "path:=3"),
        *("coil_offset:=[1,2]", "coil_offset:=0.2", "coil_offset:=[a,b,c]", "use_sim_time:=1"),
    ],
)
def test_a_bad_value_is_refused_by_name(settings_from, rule):
    with pytest.raises(InputError, match=f"^{rule.partition(':')[0]} must be"):
        settings_from("-p", rule)


@pytest.mark.parametrize(
    ("node_class", "parameters"),
    [
        (LocalizerNode, {"coil_frame": "nf_anchor_a1"}),
        (SimulatorNode, {"path": "wheeled", "odom_frame": "base_link"}),
    ],
)
def test_one_name_for_two_frames_is_refused(ros, node_class, parameters):
    arguments = ros_arguments("/clash", site=REFERENCE_ROOM, **parameters)
    with pytest.raises(InputError, match="would name two frames"):
        node_class(context=ros.node.context, cli_args=arguments)


def test_a_misspelt_name_gets_the_right_one(settings_from):
    with pytest.warns(InputWarning, match="did you mean coil_offset"):
        settings_from("-p", "coil_ofset:=[0, 0, 1]")


def test_a_parameter_file_that_ros_refuses_is_named(tmp_path):
    (file := tmp_path / "flat.yaml").write_text("rate: 5")
    with (
        pytest.raises(InputError, match="before ros__parameters") as refusal,
        respelled(["--ros-args", "--params-file", str(file)], {}) as arguments,
    ):
        start_ros(arguments)
    assert str(file) in str(refusal.value)


def test_bad_input_stops_a_node_with_one_line(ros):
    # The source folder comes first on this one's path, and holds no generated messages.
    source_first = f"{REPOSITORY}:{ros.environment['PYTHONPATH']}"
    nodes = {
        "localizer: site is not set": ros.run(*AS_MODULE, PYTHONPATH=source_first),
        "localizer: absent.yaml: No such file": ros.start("localizer", site="absent.yaml"),
        "simulator: rate must be a number from": ros.start("simulator", rate=0),
    }
    for beginning, node in nodes.items():
        assert node.wait() == 1
        [line] = node.output.splitlines()
        assert line.startswith(beginning)


def has_loaded(process, library):
    return library in Path(f"/proc/{process.popen.pid}/maps").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("command", "library", "number"),
    [
        ([executable("simulator")], "_multiarray_umath", signal.SIGINT),
        (AS_MODULE, "llvmlite", signal.SIGTERM),
    ],
    ids=["as a program", "as a module"],
)
def test_a_signal_during_the_imports_ends_quietly(ros, command, library, number):
    node = ros.run(*command, *ros_arguments(site=REFERENCE_ROOM))
    ros.wait_until(lambda: has_loaded(node, library))
    assert (node.stop(number), node.output) == (0, "")


@pytest.mark.skipif(not COMPILED, reason="needs Numba")
def test_compiling_is_announced_at_once_and_a_signal_ends_it_quietly(ros, tmp_path):
    nothing_cached = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    node = ros.run(executable("localizer"), *ros_arguments(site=REFERENCE_ROOM), **nothing_cached)
    ros.wait_until(lambda: node.output)
    ros.spin(0.5)
    assert node.stop() == 0
    [line] = node.output.splitlines()
    assert line.startswith("Compiling")


def test_the_parameter_reference_is_true(ros):
    script = ros.run(sys.executable, str(REPOSITORY / "scripts" / "document_parameters.py"))
    assert script.wait() == 0
    page = (REPOSITORY / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert script.output == page, "generate the page again, with the command that it gives"


def test_the_command_line_is_on_the_path(ros):
    program = ros.run("nf-localization", "--help")
    assert program.wait() == 0
    assert "solve" in program.output
