"""The `main` of every node."""

import sys
import threading
import warnings
from typing import NoReturn

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from nf_localization.model import InputError
from nf_localization.nodes.common.arguments import respelled
from nf_localization.nodes.common.signals import (
    call_on_signal,
    exit_at_once_on_signals,
    ignore_signals,
)
from nf_localization.nodes.common.site_node import SiteNode


def run(node_class: type[SiteNode]) -> NoReturn:
    """Run one node until a signal comes. Bad input ends it with one line and status 1."""
    exit_at_once_on_signals()
    warnings.formatwarning = lambda message, *_: f"{node_class.NAME}: warning: {message}\n"
    try:
        with respelled(sys.argv, node_class.declared()) as arguments:
            start_ros(arguments)
        spin(node_class())
    except InputError as error:
        sys.exit(f"{node_class.NAME}: {error}")
    except OSError as error:
        if error.filename is None:
            raise
        sys.exit(f"{node_class.NAME}: {error.filename}: {error.strerror}")
    sys.exit(0)


def start_ros(arguments: list[str]) -> None:
    """Start rclpy without its signal handlers, which shut ROS down under a running callback."""
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = " ".join(str(error).split(", at ")[0].split())
        raise InputError(f"ROS cannot read the arguments: {cause}") from error


def spin(node: Node) -> None:
    """Run the node until a signal comes. Then destroy it and shut ROS down."""
    stop = threading.Event()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    call_on_signal(lambda: executor.create_task(stop.set))
    try:
        while not stop.is_set():
            executor.spin_once()
    finally:
        ignore_signals()
        node.destroy_node()
        rclpy.shutdown()
