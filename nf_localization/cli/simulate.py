"""`nf-localization simulate`"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack

import click
import numpy as np

from nf_localization.cli import options, overwriting
from nf_localization.cli.progress import progress_bar
from nf_localization.formats import load_site, write_recording
from nf_localization.formats.outputs import text_output
from nf_localization.formats.recordings import RECORDING_FORMATS
from nf_localization.formats.tables.tum import TumWriter
from nf_localization.formats.wav.writer import write_wav
from nf_localization.model import InputError
from nf_localization.model.carriers import FRAME_RATE
from nf_localization.model.progress import Progress
from nf_localization.model.recording import Recording
from nf_localization.model.site import frames_at_once
from nf_localization.simulation import SimulationSettings, Simulator
from nf_localization.simulation.samples import BLOCK_FRAMES, SampleSettings, SampleSimulator
from nf_localization.simulation.wheeled import check_length

_EXAMPLES = """\b
Examples:
  nf-localization simulate room.yaml -o walk.csv --frames 3000
  nf-localization simulate room.yaml -o poses.csv --path random --seed 7
  nf-localization simulate room.yaml -o drive --path wheeled --format mcap
  nf-localization simulate room.yaml -o bent.csv --building steel_floor --survey-error 1
  nf-localization simulate room.yaml -o broken.csv --fault flipped --fault-anchor a3
  nf-localization simulate desk.yaml -o walk.wav --tum truth.tum --dropouts 5
"""


@click.command(epilog=_EXAMPLES)
@options.site_argument
@options.output_option("the recording, or samples if the name ends in .wav")
@click.option(
    "--format",
    "file_format",
    type=click.Choice([*RECORDING_FORMATS, "wav"]),
    help="CSV, a rosbag2 folder, or samples. A name in .mcap or .db3 makes a bag of one file.",
)
@click.option(
    "--frames",
    type=click.IntRange(1, options.MOST_FRAMES),
    default=1000,
    show_default=True,
    help="How many frames.",
)
@click.option("--tum", type=options.PATH, help="Write the agent's true poses in the TUM format.")
@options.force_option
@options.settings_options(SimulationSettings)
@options.settings_options(SampleSettings, "sampling")
def simulate(
    site_path: str,
    output: str,
    file_format: str | None,
    frames: int,
    tum: str | None,
    force: bool,
    settings: SimulationSettings,
    sampling: SampleSettings,
) -> None:
    """Simulate what the anchors of SITE read from a moving agent, with its true poses.

    A WAV file gets what a sound card would record, at 50 frames a second. The last four options
    apply only to that.
    """
    site = load_site(site_path).of_agent(sampling.agent)
    is_wav = file_format == "wav" or (not file_format and output.lower().endswith(".wav"))
    is_spent = overwriting.generated_sound if is_wav else overwriting.simulated_recording(site)
    outputs = [(output, is_spent), (tum, overwriting.result_trajectory)]
    overwriting.protect(outputs, [site_path], force)
    if not is_wav and sampling != SampleSettings(agent=sampling.agent):
        raise InputError("the options for samples need an output whose name ends in .wav")
    check_length(site, settings, frames)
    with ExitStack() as stack:
        progress = stack.enter_context(progress_bar("Simulating", output))
        trajectory = TumWriter(stack.enter_context(text_output(tum))) if tum else None

        def note(truth: Recording) -> None:
            if trajectory and truth.positions is not None and truth.orientations is not None:
                trajectory.write_coil(truth.t, truth.positions, truth.orientations)

        if is_wav:
            sampler = SampleSimulator(site, settings, sampling)
            instants = frames * sampler.rate // FRAME_RATE
            blocks = _blocks(sampler, frames, note, progress)
            write_wav(blocks, sampler.rate, sampler.channels, instants, output)
        else:
            chunks = _chunks(Simulator(site, settings), frames, note, progress)
            write_recording(chunks, site, output, file_format)


def _chunks(
    simulator: Simulator, frames: int, note: Callable[[Recording], None], progress: Progress
) -> Iterator[Recording]:
    step = frames_at_once(simulator.site)
    for start in range(0, frames, step):
        progress(start / frames)
        note(chunk := simulator.take(min(step, frames - start)))
        yield chunk


def _blocks(
    sampler: SampleSimulator, frames: int, note: Callable[[Recording], None], progress: Progress
) -> Iterator[np.ndarray]:
    for start in range(0, frames, BLOCK_FRAMES):
        progress(start / frames)
        samples, truth = sampler.take()
        note(truth[: frames - start])
        yield samples[: (frames - start) * sampler.rate // FRAME_RATE]
