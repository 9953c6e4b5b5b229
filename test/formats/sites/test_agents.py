"""Agents, clocks and lossy planes in a site file."""

import numpy as np
import pytest
from sites import REFERENCE_ROOM

from nf_localization.formats import load_site, save_site
from nf_localization.model import InputError

ROOM = REFERENCE_ROOM.read_text()
AGENTS = """amplitudes: iq
q_sign: -1
planes: [{point: [0, 0, -1], normal: [0, 0, 1], strength: 0, layers: [[0.5, 0.1, -0.2]]}]
agents:
  - {id: puck, frequency: 19000, gain: 0.5, position: [0, 0, 0.1], circle: {diameter: 0.3}}
  - id: tool
    level: true
    coils:
      - {id: u, position: [0.03, 0, 0], axis: [1, 0, 0], frequency: 21000}
      - {id: v, axis: [0, 2, 0], gain: 0.8, rectangle: {width: 0.1, height: 0.2}, channel: 3}
"""


@pytest.fixture
def load(tmp_path):
    def written(text):
        (tmp_path / "site.yaml").write_text(text)
        return load_site(tmp_path / "site.yaml")

    return written


def test_every_key_means_what_it_says_and_survives_saving(load, tmp_path):
    save_site(load(ROOM.replace("id: a2,", "id: a2, clock: east,") + AGENTS), tmp_path / "b.yaml")
    site = load_site(tmp_path / "b.yaml")
    puck, tool = site.of_agent("puck"), site.of_agent("tool")
    assert (puck.channels, puck.unknowns, puck.body.frequency) == (site.ids, 5, 19000)
    np.testing.assert_allclose(
        puck.body.geometry[0], [[0, 0, 0.1], [0, 0, 0.5], [0.15, 0, 0], [0, 0.15, 0]]
    )
    assert (tool.channels[:3], tool.unknowns, tool.body.level) == (
        ("a1/u", "a1/v", "a2/u"),
        6,
        True,
    )
    assert (tool.body.coils[1].sides, tool.body.coils[1].channel) == ((0.1, 0.2), 3)
    assert tool.phase_groups[:6].tolist() == [0, 1, 2, 3, 0, 1]
    assert site.planes[0].layers.tolist() == [[0.5, 0.1, -0.2]]
    assert set(site.stacked("q_sign")) == {-1}
    with pytest.raises(InputError, match="several agents; choose one of puck, tool"):
        _ = site.channels


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ("coils: []", "must have 1 to 8 coils, not 0"),
        ("coils: [{id: u}, {id: u, axis: [1, 0, 0]}]", "coil id u is repeated"),
        ("coils: [{id: u, axis: [0, 0, 0]}]", "coil u: axis is zero"),
        ("position: [0.2, 0, 0.5]", "put that coil on the agent's z axis"),
        ("gain: 2, coils: [{id: u}]", "give gain to each of the agent's coils"),
        ("frequency: 9000, coils: [{id: u}, {id: v, axis: [1, 0, 0]}]", "give each its `freq"),
        ("level: maybe", "level must be true or false"),
    ],
)
def test_an_unclear_agent_is_refused_with_its_line(load, agent, message):
    with pytest.raises(InputError, match=f"line 20: .*{message}"):
        load(ROOM + f"agents: [{{id: r, {agent}}}]")
