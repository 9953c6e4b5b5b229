from dataclasses import replace

import numpy as np
import pytest
from sound_cards import audio_site

from nf_localization.model import Agent, InputError
from nf_localization.model.carriers import carrier_plan, rates_for


def with_anchor(site, **changes):
    return replace(site, anchors=(replace(site.anchors[0], **changes), *site.anchors[1:]))


def test_anchors_listen_on_their_channels_to_the_agent_that_is_asked_for():
    plan = carrier_plan(with_anchor(audio_site(agents=3), channel=16).of_agent("r2"))
    assert plan.inputs.tolist() == [15, *range(1, 12)]
    assert (plan.frequencies.tolist(), plan.neighbours.tolist()) == ([18600], [19000, 18200])


def test_a_robot_listens_on_its_channel_to_all_anchors():
    site = replace(audio_site(anchors_transmit=True), agents=(Agent("r1"), Agent("r2", channel=2)))
    assert [carrier_plan(site.of_agent(id_)).inputs.tolist() for id_ in ("r1", "r2")] == [[0], [1]]
    assert carrier_plan(site.of_agent("r2")).frequencies.tolist() == list(range(20000, 17600, -200))


def test_a_site_without_agents_has_one_at_its_frequency():
    site = replace(audio_site(), agents=(), frequency=8000.0)
    assert carrier_plan(site).frequencies.tolist() == [8000]


@pytest.mark.parametrize(
    ("site", "agent", "message"),
    [
        (audio_site(agents=2), "", "r1, r2"),
        (audio_site(), "r9", "r9"),
        (replace(audio_site(), agents=()), "", "the agent has no carrier"),
        (replace(audio_site(), agents=(Agent("r1", frequency=5e5),)), "", "serves only 1000 to"),
        (with_anchor(audio_site(), frequency=9000.0), "", "only one side may transmit"),
        (with_anchor(audio_site(), channel=2), "", "a1 and anchor a2 are both on channel 2"),
        (with_anchor(audio_site(), channel=65), "", "at most 64"),
        (with_anchor(audio_site(anchors_transmit=True), frequency=19850.0), "", "50 Hz apart"),
        (with_anchor(audio_site(anchors_transmit=True), frequency=None), "", "a1 has no carrier"),
        (audio_site(65, anchors_transmit=True), "", "64 carriers, not 65"),
    ],
)
def test_what_no_sound_card_can_serve_is_refused(site, agent, message):
    with pytest.raises(InputError, match=message):
        carrier_plan(site.of_agent(agent))


def test_the_rate_suits_the_highest_carrier():
    assert [rates_for(np.array([5e3, top]), 0)[0] for top in (19e3, 22e3, 8e4)] == [
        48e3,
        96e3,
        192e3,
    ]
    with pytest.raises(InputError, match="too low for the carrier at 22000 Hz; use 96000"):
        rates_for(np.array([22e3]), 44100)
    with pytest.raises(InputError, match="from 8000 to 384000 Hz"):
        rates_for(np.array([22e3]), 768000)
