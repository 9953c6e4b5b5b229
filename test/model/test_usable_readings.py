from dataclasses import asdict, replace

import numpy as np
import pytest
from sites import REFERENCE_ROOM, reference_room, with_anchors

from nf_localization.formats import load_site, save_site
from nf_localization.model import InputError
from nf_localization.model.readings import usable_readings, with_ideal_receiver

NAN = np.nan


def test_the_offset_comes_off_and_the_raw_reading_is_what_clips():
    site = with_anchors(reference_room(), offset=2.0, full_scale=10.0)
    raw = np.array([2, 9.9, 10, -10, 11, -9, NAN, np.inf, 9.99999, 0, 0, 0])
    usable = usable_readings(site, raw)
    np.testing.assert_allclose(usable, [0, 7.9, NAN, NAN, NAN, -11, NAN, NAN, NAN, -2, -2, -2])
    np.testing.assert_equal(usable_readings(with_ideal_receiver(site), usable), usable)


def test_either_part_of_an_iq_pair_clips():
    site = with_anchors(reference_room(amplitudes="iq"), offset=1 - 1j, full_scale=10.0)
    usable = usable_readings(site, np.array([[9 + 9j, 10 + 0j, -10j] * 4]))
    np.testing.assert_equal(np.isnan(usable[0, :3]), [False, True, True])
    assert usable[0, 0] == 8 + 10j


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({}, {"offset": 1e-7}),
        ({}, {"full_scale": [1e-4] * 11 + [np.inf]}),
        ({}, {"delay": np.linspace(-0.04, 0.04, 12)}),
        ({"amplitudes": "iq"}, {"offset": [1e-7j, 2e-7] * 6, "full_scale": 1e-4}),
        ({"agent_gain": "drifting"}, {}),
    ],
)
def test_a_declared_receiver_is_saved_as_version_2(tmp_path, options, keys):
    site = with_anchors(reference_room(**options), **keys)
    save_site(site, tmp_path / "site.yaml")
    assert (tmp_path / "site.yaml").read_text().startswith("version: 2\n")
    np.testing.assert_equal(asdict(load_site(tmp_path / "site.yaml")), asdict(site))
    plain = with_anchors(with_ideal_receiver(site), delay=0.0)
    save_site(replace(plain, agent_gain="free"), tmp_path / "site.yaml")
    assert "version" not in (tmp_path / "site.yaml").read_text()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("offset: [1e-7, 1e-7]", "an offset has two parts, but amplitudes is signed"),
        ("offset: [1, 2, 3]", "offset must be one number, or"),
        ("full_scale: 0", "full_scale must be positive"),
        ("full_scale: 1e-5\noffset: 2048", "full_scale must exceed its offset"),
        ("delay: 8 ms", "delay must be a plain number"),
    ],
)
def test_a_receiver_that_cannot_be_is_refused(tmp_path, lines, words):
    (tmp_path / "site.yaml").write_text(f"{lines}\n{REFERENCE_ROOM.read_text()}")
    with pytest.raises(InputError, match=f"line .*{words}"):
        load_site(tmp_path / "site.yaml")
