"""What scripts/demo runs: the two nodes in the reference room, watched over DDS."""

# ruff: noqa: E402 (Ctrl-C has to be quiet during the slow imports too)

from nf_localization.nodes.common.signals import call_on_signal, exit_at_once_on_signals

exit_at_once_on_signals()

import shutil
import threading
import time
from importlib.util import find_spec
from pathlib import Path

import click
from demo_report import Comparison
from geometry_msgs.msg import PoseStamped
from harness import Session
from rclpy.parameter import Parameter
from rich.console import Console

from nf_localization.formats import load_site
from nf_localization.kernel.compiler import COMPILED
from nf_localization.msg import Fix
from nf_localization.nodes.localizer.node import LocalizerNode
from nf_localization.nodes.simulator.node import SimulatorNode

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "config" / "reference_room.yaml"
console = Console(stderr=True, highlight=False, soft_wrap=True)


@click.command()
@click.option(
    "--duration",
    type=click.FloatRange(0.5, 3600),
    default=20.0,
    show_default=True,
    help="Seconds to run.",
)
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    default=ROOT / ".workspace" / "demo.png",
    help="Where the plot goes, as a PNG.  [default: .workspace/demo.png]",
)
def main(duration: float, plot: Path) -> None:
    """Localize a simulated coil that tumbles through a 10 x 10 x 3 m room."""
    if not plot.parent.is_dir():
        raise click.ClickException(f"{plot}: its folder does not exist")
    comparison, stop = Comparison(), threading.Event()
    with Session() as ros:
        ros.node.create_subscription(PoseStamped, "truth", comparison.on_truth, 1000)
        ros.node.create_subscription(Fix, "fix", comparison.on_fix, 1000)
        console.print(
            "Starting the nodes. The first start compiles the solver, which takes a while."
        )
        start_nodes(ros)
        call_on_signal(stop.set)
        while not (comparison.samples or stop.is_set()):
            ros.spin(0.05)
            for process in ros.processes:
                if not process.running:
                    raise click.ClickException(f"the launch has ended:\n{process.output}")
        watch(ros, comparison, duration, stop)
    if comparison.samples:
        click.echo(comparison.summary(COMPILED))
        comparison.draw(load_site(SITE), plot)
        click.echo(f"Plot: {plot}")


def start_nodes(ros: Session) -> None:
    if shutil.which("ros2") and find_spec("launch_ros"):
        how = "with ros2 launch nf_localization sim.launch.py"
        ros.run("ros2", "launch", "nf_localization", "sim.launch.py")
    else:
        how = "in one executor, as there is no ros2 launch"
        for node_class in (LocalizerNode, SimulatorNode):
            parameters = ROOT / "config" / f"{node_class.NAME}.yaml"
            arguments = ["--ros-args", "--params-file", str(parameters)]
            site = [Parameter("site", value=str(SITE))]
            node = node_class(
                context=ros.node.context, cli_args=arguments, parameter_overrides=site
            )
            ros.callback(node.destroy_node)
            ros.executor.add_node(node)
    console.print(f"Running {how} (ROS_DOMAIN_ID={ros.environment['ROS_DOMAIN_ID']}).")


def watch(ros: Session, comparison: Comparison, duration: float, stop: threading.Event) -> None:
    """One line that changes on a terminal, and a line a second elsewhere."""
    start = time.monotonic()
    with console.status("") as status:
        while (elapsed := time.monotonic() - start) < duration and not stop.is_set():
            seen = len(comparison.samples)
            interval = min(0.5 if console.is_terminal else 1.0, duration - elapsed)
            ros.spin(interval)
            line = f"{elapsed + interval:5.1f} s   {comparison.since(seen, interval)}"
            if console.is_terminal:
                status.update(line)
            else:
                console.print(line)


if __name__ == "__main__":
    main(prog_name="scripts/demo")
