"""The limit of the near field, against the full field of a dipole."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from sites import REFERENCE_ROOM, poses, reference_room

from nf_localization.formats import load_site, save_site
from nf_localization.model import Coupling, InputError, InputWarning
from nf_localization.model.link_budget import PAPER_CIRCUIT
from nf_localization.model.radiation import SPEED_OF_LIGHT, highest_frequency

pytestmark = pytest.mark.filterwarnings("error::nf_localization.model.InputWarning")

CLEAN = REFERENCE_ROOM.read_text()
CIRCUIT = f"circuit: {asdict(PAPER_CIRCUIT)}"


@pytest.fixture
def load(tmp_path):
    def written(text):
        (tmp_path / "site.yaml").write_text(text)
        return load_site(tmp_path / "site.yaml")

    return written


def full_fields(site, positions, frequency):
    offsets, axes = positions[:, None] - site.stacked("position"), site.stacked("axis")
    distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
    along = offsets * (offsets * axes).sum(axis=-1, keepdims=True) / distances**2
    x = 2 * np.pi * frequency * distances / SPEED_OF_LIGHT
    shape = (3 * along - axes) * (1 + 1j * x) + (axes - along) * x**2
    return site.stacked("gain")[:, None] / 2 * shape * np.exp(-1j * x) / distances**3


@pytest.mark.parametrize(("model_error", "noise_std"), [(0, 1e-8), (0, 1e-10), (0.05, 1e-8)])
def test_at_the_limit_radiation_is_half_of_a_readings_error(model_error, noise_std):
    site = reference_room(model_error=model_error, noise_std=noise_std)
    positions, coupling = poses(site, 1000, np.random.default_rng(0))[0], Coupling(site)
    static = coupling.fields(positions)[0]
    errors = np.abs(full_fields(site, positions, highest_frequency(site)) - static)
    shares = errors / coupling.reading_stds(static)[..., None]
    assert np.median(np.sqrt(np.mean(shares**2, axis=(1, 2)))) == pytest.approx(0.5, rel=0.06)


def test_the_frequency_that_the_warning_names_will_do(load):
    with pytest.warns(InputWarning, match=r"at 2 MHz .* use \d+ kHz or less") as caught:
        load(CLEAN + "frequency: 2e6")
    advised = 1000 * float(str(caught[0].message).split()[-4])
    assert load(CLEAN + f"frequency: {advised}").frequency == advised
    with pytest.warns(InputWarning, match="near field"):
        load(CLEAN + f"frequency: {1.1 * advised}")


@pytest.mark.parametrize("text", [CLEAN + CIRCUIT, CLEAN.replace("id: a7,", f"id: a7, {CIRCUIT},")])
def test_a_circuit_warns_and_is_still_saved_as_version_1(load, tmp_path, text):
    with pytest.warns(InputWarning, match=r"at 13\.56 MHz"):
        save_site(load(text), tmp_path / "saved.yaml")
    assert "version" not in (tmp_path / "saved.yaml").read_text()


def test_a_declared_frequency_is_saved_as_version_2(tmp_path):
    save_site(replace(reference_room(), frequency=125e3), path := tmp_path / "saved.yaml")
    assert path.read_text().startswith("version: 2\n")
    assert load_site(path).frequency == 125e3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("frequency: 0", "line 20: frequency must be positive"),
        ("frequency: 500 kHz", "line 20: frequency must be a plain number"),
        (f"frequency: 5e5\n{CIRCUIT}", "line 21: this circuit has 13.56 MHz .* is 500 kHz"),
    ],
)
def test_an_unclear_frequency_is_refused(load, keys, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN + keys)
