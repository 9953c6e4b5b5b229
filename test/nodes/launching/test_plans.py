"""The decisions of the launch files, read from their plans."""

import subprocess
import sys
from dataclasses import replace

import pytest
import yaml
from launches import written
from sites import REFERENCE_ROOM, reference_room

from nf_localization.formats import save_site
from nf_localization.nodes.launching import systems
from nf_localization.nodes.launching.plan import LaunchError, Plan
from nf_localization.nodes.launching.request import Request
from nf_localization.nodes.launching.robot import CONFIG, Robot
from nf_localization.nodes.launching.view import window

NAMESPACED = [("/tf", "tf"), ("/tf_static", "tf_static")]


def parameters(node):
    return yaml.safe_load(node.parameters)["/**"]["ros__parameters"]


@pytest.fixture
def plan(tmp_path):
    def plan(system, file="", parent=(), **arguments):
        """Each node's parameters, by its name."""
        arguments |= {"rviz": "false", "params_file": written(tmp_path, file)}
        nodes = system(Request(arguments, parent_parameters=parent)).nodes
        return {node.name: parameters(node) for node in nodes}

    return plan


def under(key, entries):
    return f"{key}: {{ros__parameters: {{{entries}}}}}\n"


@pytest.mark.parametrize(
    ("file", "fits"),
    [
        *[(under(key, "baud: 300"), True) for key in ("/**", "bridge", "a/b/bridge", "b/bridge")],
        *[(under(key, "baud: 300"), True) for key in ("/a/b/bridge", "/**/bridge", "/a/*/bridge")],
        *[(under(key, "baud: 300"), True) for key in ("/a/**", "/**/b/*", "/a/b/**/bridge")],
        *[(under(key, "baud: 300"), False) for key in ("/bridge", "/*/bridge", "/*", "/c/**")],
        *[(under(key, "baud: 300"), False) for key in ("ridge", "bridge2", "a/bridge", "amcl")],
        ("/a: {b: {bridge: {ros__parameters: {baud: 300}}}}", True),
        ("/**: {bridge: {ros__parameters: {baud: 300}}}", True),
        ("/c: {b: {bridge: {ros__parameters: {baud: 300}}}}", False),
        (under("/**", "baud: 300") + under("/**", "delay: 1"), True),
        ("x: {ros__parameters: &x {baud: 300}}\nbridge: {ros__parameters: {<<: *x}}", True),
        ("bridge:\n  ros__parameters:\n    # baud: 300", False),
    ],
)
def test_an_argument_beats_the_file_which_beats_config_under_any_key(plan, file, fits):
    robot = {"namespace": "a/b", "site": "room.yaml"}
    assert plan(systems.hardware, file, **robot)["bridge"]["baud"] == (300 if fits else 115200)
    assert plan(systems.hardware, file, baud="9600", **robot)["bridge"]["baud"] == 9600


def test_within_a_file_the_closest_key_wins_whatever_the_order(plan):
    keys = ["/**", "/r/**", "bridge", "/*/bridge", "/r/bridge"]
    for count in range(2, len(keys) + 1):
        lines = [under(key, f"port: p{n}") for n, key in enumerate(keys[:count])]
        for file in ("".join(lines), "".join(reversed(lines))):
            bridge = plan(systems.hardware, file, namespace="r", site="room.yaml")["bridge"]
            assert bridge["port"] == f"p{count - 1}"


def test_a_parents_parameters_rank_between_config_and_the_file(plan, tmp_path):
    parents_file = written(tmp_path, under("bridge", "baud: 300, delay: 1, port: a"))
    parent = [parents_file, ("delay", 2.0), ("scale", 3), ("mount", (1, 0.5)), ("site", "a: [b")]
    bridge = plan(systems.hardware, under("/**", "port: b"), parent, scale="4")["bridge"]
    names = "baud", "delay", "port", "scale", "mount", "site"
    assert [bridge[name] for name in names] == [300, 2.0, "b", 4, [1.0, 0.5], "a: [b"]


def test_the_other_nodes_follow_the_localizers_site_unless_they_have_their_own(plan):
    file = under("localizer", "site: surveyed.yaml")
    assert plan(systems.sim, file)["simulator"]["site"] == "surveyed.yaml"
    file += under("simulator", "site: true.yaml")
    assert plan(systems.sim, file)["simulator"]["site"] == "true.yaml"


@pytest.mark.parametrize(
    ("pushed", "argument", "namespace"),
    [
        *[("/", "", "/"), ("/", "r", "/r"), ("/r", "", "/r"), ("/r", "r", "/r")],
        *[("/r", "/r", "/r"), ("/r/sensors", "r/", "/r/sensors"), ("/f/r", "f/r", "/f/r")],
        *[("/f", "r", "/f/r"), ("/rr", "r", "/rr/r"), ("/f", "/r", "/r"), ("/f", "/", "/")],
    ],
)
def test_a_robot_gets_its_namespace_once_and_its_frames_from_it(pushed, argument, namespace):
    for node in systems.sim(Request({"namespace": argument}, pushed)).nodes:
        assert (node.namespace, node.remappings) == (namespace, [])
        assert parameters(node)["frame_prefix"] == f"{namespace}/".lstrip("/")


@pytest.mark.parametrize(
    ("tf", "remapped", "prefix"),
    [("", [], "r/"), ("namespaced", [], ""), ("", NAMESPACED, ""), ("shared", NAMESPACED, "r/")],
)
def test_the_ekf_and_rviz_follow_the_tf_convention(tmp_path, tf, remapped, prefix):
    request = Request({"tf": tf, "filter": "ekf", "rviz": "false"}, "/r", (), remapped)
    *_, ekf = nodes = systems.fusion(request).nodes
    frames = [parameters(ekf)[name] for name in ("world_frame", "odom_frame", "base_link_frame")]
    assert frames == ["map", f"{prefix}odom", f"{prefix}base_link"]
    for node in [*nodes, window([Robot.of(request)], tmp_path)]:
        assert node.namespace == "/r"
        assert [rule for rule in node.remappings if rule in NAMESPACED] == NAMESPACED * (not prefix)


def test_two_robots_differ_and_only_one_publishes_the_clock():
    request = Request({"use_sim_time": "1", "rviz": "false"}, "/fleet")
    first, _, second, _ = map(parameters, systems.two_robots(request).nodes)
    assert (first["frame_prefix"], second["frame_prefix"]) == ("fleet/robot1/", "fleet/robot2/")
    assert first["seed"] != second["seed"]
    assert (first["publish_clock"], second["use_sim_time"]) == (True, True)
    assert "publish_clock" not in second


def test_the_ekf_gets_the_types_that_it_insists_on(plan, tmp_path):
    save_site(replace(reference_room(), frame_id="007"), tmp_path / "site.yaml")
    file = under("/**", "coil_offset: [0.2, 0, 5e-1], ids: [a, 1], frame_prefix: ''")
    file += under("ekf", "frequency: 30, odom0_queue_size: 5.0, pose0_config: [yes, 'False']")
    site = str(tmp_path / "site.yaml")
    nodes = plan(systems.fusion, file, filter="ekf", namespace="r", site=site)
    expected = {
        **{"coil_offset": [0.2, 0.0, 0.5], "ids": ["a", "1"], "pose0_config": [True, False]},
        **{"frequency": 30.0, "odom0_queue_size": 5, "map_frame": "007", "odom_frame": "odom"},
    }
    assert repr({name: nodes["ekf"][name] for name in expected}) == repr(expected)
    assert nodes["localizer"]["reset_service"] == ""


@pytest.mark.parametrize(
    ("system", "file", "arguments", "cause"),
    [
        (systems.hardware, "", {}, "there is no site; give site:="),
        (systems.fusion, "", {"source": "hardware"}, "there is no site"),
        (systems.fusion, "", {"site": "absent.yaml"}, "absent.yaml: No such file"),
        (systems.fusion, "", {"filter": "ukf"}, "filter must be one of tracker, ekf, not 'ukf'"),
        (systems.sim, "", {"use_sim_time": "maybe"}, "use_sim_time must be true or false"),
        (systems.sim, "", {"namespace": "robot-1"}, "'/robot-1' cannot be a namespace"),
        (systems.sim, "a: [", {}, "yaml: not YAML"),
        (systems.sim, "/**:\n  ros_parameters:\n    rate: 5", {}, "line 3: .* 'ros__parameters:'"),
        (systems.sim, under("/**", "rate: [[1]]"), {}, "rate must be one value or a flat list"),
    ],
)
def test_bad_input_is_refused_with_its_cause(plan, system, file, arguments, cause):
    with pytest.raises(LaunchError, match=cause):
        plan(system, file, **arguments)


def test_what_is_missing_is_named(monkeypatch):
    with pytest.raises(LaunchError, match=r"absent\.yaml: No such file"):
        systems.sim(Request({"params_file": "absent.yaml"}))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    node = systems.hardware(Request({"site": str(REFERENCE_ROOM)})).nodes[0]
    Plan([node]).require_packages()
    with pytest.raises(LaunchError, match=r"apt install ros-jazzy-absent-filter$"):
        Plan([node, replace(node, package="absent_filter")]).require_packages()


def test_planning_a_launch_loads_neither_launch_nor_the_library(tmp_path):
    program = f"import sys, {systems.__name__} as s; s.sim(s.Request({{}})); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True, cwd=tmp_path)
    assert {"launch", "numba", "nf_localization.model", "yaml"} & {*modules.split()} == {"yaml"}


def test_an_example_and_an_agent_reach_every_node(plan):
    nodes = plan(systems.nav2, source="simulator", site="robot_room", agent="robot")
    assert {(n["site"], n["agent"]) for n in nodes.values()} == {
        (str(CONFIG / "robot_room.yaml"), "robot")
    }
    assert "use_initial_yaw" not in nodes["tracker"]
