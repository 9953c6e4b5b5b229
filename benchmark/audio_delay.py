"""The delay from a sample to its pose, through real ALSA, the bridge, DDS and the localizer.

    scripts/with-ros python benchmark/audio_delay.py

A pose's stamp is the time of the sample in the middle of its window. The device hands over 10 ms
at once, as a sound card does, but it has no converter or USB link to add to that.
"""

import time

import click
import numpy as np
from alsa_card import Card
from geometry_msgs.msg import PoseWithCovarianceStamped
from harness import Session
from sound_cards import audio_site, sampled

from nf_localization.formats import save_site
from nf_localization.model import Site
from nf_localization.nodes.common.conversions import seconds_of

POSES = 750


def delays(site: Site) -> np.ndarray:
    found: list[float] = []
    with Session() as ros:
        save_site(site, path := ros.folder / "site.yaml")
        card = Card(ros.folder)
        card.plug_in(sampled(site, 30, path="wheeled")[0])
        ros.environment |= card.variables
        ros.node.create_subscription(
            PoseWithCovarianceStamped,
            "pose",
            lambda pose: found.append(time.time() - seconds_of(pose.header.stamp)),
            100,
        )
        ros.start("localizer", site=path)
        ros.start("bridge", site=path, port="audio:card")
        ros.wait_until(lambda: len(found) >= POSES)
    return np.array(found[POSES // 5 :])


@click.command()
def main() -> None:
    click.echo("| System | Median delay | 99% |\n|---|--:|--:|")
    for name, transmit in ("Anchors listen", False), ("A robot listens", True):
        median, most = 1e3 * np.percentile(delays(audio_site(anchors_transmit=transmit)), [50, 99])
        click.echo(f"| {name} | {median:.0f} ms | {most:.0f} ms |")


if __name__ == "__main__":
    main()
