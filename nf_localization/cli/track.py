"""`nf-localization track`"""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain

import click
import numpy as np

from nf_localization.cli import options, overwriting
from nf_localization.cli.progress import progress_bar
from nf_localization.cli.reports.figures import check_figure_name
from nf_localization.cli.reports.run.estimates import (
    TrackSummary,
    headings_and_truth,
    positions_and_truth,
    stacked,
)
from nf_localization.cli.reports.run.plot import RunPlot
from nf_localization.estimation import Estimate, Tracker, TrackerSettings
from nf_localization.formats import ReadSettings, load_site
from nf_localization.formats.outputs import text_output
from nf_localization.formats.tables.poses import pose_lines, poses_header
from nf_localization.formats.tables.tum import TumWriter
from nf_localization.model import InputError, InputWarning, Site
from nf_localization.model.recording import Recording
from nf_localization.receiver.demodulation import stream_frames

_EXAMPLES = """\b
Examples:
  nf-localization track room.yaml drive.csv -o poses.csv --coil-offset 0.2 0 0.5
  nf-localization track room.yaml drive.mcap --coil-offset 0 0 0.3 --tum base.tum --plot run.png
  nf-localization track room.yaml walk.csv -o poses.csv --motion constant_velocity
"""


@click.command(epilog=_EXAMPLES)
@options.site_argument
@options.recording_argument
@options.output_option("the poses as CSV", default=None)
@options.tum_option
@options.plot_option
@options.force_option
@options.settings_options(TrackerSettings)
@options.settings_options(ReadSettings, "topics")
def track(
    site_path: str,
    recording_path: str,
    output: str | None,
    tum: str | None,
    plot: str | None,
    force: bool,
    settings: TrackerSettings,
    topics: ReadSettings,
) -> None:
    """Follow a wheeled base or a free coil through RECORDING, a table, bag or WAV file from SITE.

    Each row is what the tracker node would have known at that frame.
    """
    output = output or (None if tum or plot else "-")
    overwriting.protect_for_poses(output, tum, plot, [site_path, recording_path], force)
    check_figure_name(plot)
    site = load_site(site_path)
    with ExitStack() as stack:
        progress = stack.enter_context(progress_bar("Tracking", output or tum))
        table = stack.enter_context(text_output(output)) if output else None
        trajectory = TumWriter(stack.enter_context(text_output(tum))) if tum else None
        chunks = stream_frames(recording_path, site, topics, progress)
        first = next(chunks)
        tracker = Tracker(site, _fitting(settings, site, first, recording_path))
        summary, picture = TrackSummary(), RunPlot(site)
        for truth, estimates in _tracked(chain([first], chunks), tracker):
            if tracker.settings.motion != "odometry":
                truth = replace(truth, base_poses=None)
            if table:
                table.write("" if summary.frames else poses_header(site.body.has_twist))
                table.writelines(pose_lines(estimates, site.body.has_twist))
            if trajectory:
                _write_trajectory(trajectory, estimates)
            if plot:
                _draw(picture, truth, estimates)
            summary.add(truth, estimates)
        summary.check_any_pose(recording_path)
        if plot:
            picture.save(plot)
    click.echo("\n".join(summary.lines(tracker.counts)), err=True)


def _fitting(settings: TrackerSettings, site: Site, first: Recording, path: str) -> TrackerSettings:
    """A recording without odometry is of a hand-held coil, unless the user has given a mount.

    An agent of several coils gives the pose of its base without odometry.
    """
    if settings.motion != "odometry" or first.odometry is not None:
        return settings
    plain = TrackerSettings()
    is_mounted = (settings.coil_offset, settings.coil_axis) != (plain.coil_offset, plain.coil_axis)
    if site.body.has_twist and (is_mounted or site.body.level):
        return settings
    if is_mounted:
        raise InputError(
            f"{path}: a base needs odometry: the columns odom_x, odom_y and odom_yaw, or a bag's "
            "topic odom; for a hand-held coil use --motion constant_velocity"
        )
    warnings.warn(f"{path}: no odometry, so the coil is taken as hand-held", InputWarning, 2)
    return replace(settings, motion="constant_velocity")


def _tracked(
    chunks: Iterable[Recording], tracker: Tracker
) -> Iterator[tuple[Recording, list[Estimate]]]:
    """The tracker reads ahead when a chunk's last frames must wait for odometry."""
    read: deque[Recording] = deque()
    estimates: list[Estimate] = []

    def noted() -> Iterator[Recording]:
        for chunk in chunks:
            read.append(chunk)
            yield chunk

    for estimate in tracker.follow(noted()):
        estimates.append(estimate)
        if len(estimates) == len(read[0]):
            yield read.popleft(), estimates
            estimates = []


def _draw(picture: RunPlot, truth: Recording, estimates: list[Estimate]) -> None:
    ok, headings = stacked(estimates, "status") == "ok", headings_and_truth(truth, estimates)
    positions = positions_and_truth(truth, estimates)
    picture.add(truth.t, *positions, stacked(estimates, "residuals"), ok, headings)


def _write_trajectory(trajectory: TumWriter, estimates: list[Estimate]) -> None:
    """The format has no covariance, so it gets only the poses that are whole."""
    if whole := [estimate for estimate in estimates if estimate.status in ("ok", "coasting")]:
        t, positions, turns = (stacked(whole, name) for name in ("t", "position", "quaternion"))
        trajectory.write_coil(
            t, positions, stacked(whole, "axis") if np.isnan(turns).any() else turns
        )
