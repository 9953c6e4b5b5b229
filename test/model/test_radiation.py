"""The radiating dipole by its physical laws, and the limit of the near field."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from sites import REFERENCE_ROOM, WET_FLOOR, poses, reference_room

from nf_localization.formats import load_site, save_site
from nf_localization.model import Coupling, InputError, InputWarning, Plane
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


def radiating(frequency, **changes):
    return reference_room(radiation=True, frequency=frequency, **changes)


FLOOR = Plane([0, 0, -0.2], [0, 0, 1])


@pytest.mark.parametrize("planes", [(), (FLOOR,), (WET_FLOOR,)])
def test_radiating_coils_couple_alike_both_ways(planes):
    site = radiating(3e7, planes=planes)
    couplings = Coupling(site).amplitudes(site.stacked("position"), site.stacked("axis"))
    assert np.abs(couplings.imag[0, 1:]).min() > 0
    np.testing.assert_allclose(couplings, couplings.T, rtol=1e-9)


def test_a_slow_carrier_gives_the_static_field():
    positions = poses(reference_room(), 50, np.random.default_rng(0))[0]
    slow, static = radiating(100.0, planes=[FLOOR]), reference_room(planes=[FLOOR])
    for fields in zip(*(Coupling(site).fields(positions) for site in (slow, static)), strict=True):
        np.testing.assert_allclose(*fields, atol=1e-16, rtol=1e-7)


def test_the_far_field_is_a_transverse_wave_that_travels_outwards():
    site, direction = radiating(SPEED_OF_LIGHT), np.array([0.6, 0.8, 0])  # a wavelength of 1 m
    points = site.anchors[0].position + np.outer([1e4, 2e4, 1e4 + 0.25], direction)
    near, far, ahead = Coupling(site).fields(points)[0][:, 0]
    size = np.linalg.norm(near)
    assert size == pytest.approx(site.anchors[0].gain / 2 * 0.6 * (2 * np.pi) ** 2 / 1e4, rel=1e-3)
    assert abs(near @ direction) < 1e-4 * size
    np.testing.assert_allclose([2 * far, 1j * ahead], [near, near], atol=1e-3 * size)


def test_no_radiating_field_crosses_a_perfect_conductor():
    on_it = poses(reference_room(), 20, np.random.default_rng(0))[0] * [1, 1, 0] + FLOOR.point
    fields = Coupling(radiating(3e7, planes=[FLOOR])).fields(on_it)[0]
    assert np.abs(fields[..., 2] / np.linalg.norm(fields, axis=-1)).max() < 1e-12


def test_radiation_is_stored_as_version_3_and_ends_the_warning(load, tmp_path):
    save_site(load(CLEAN + CIRCUIT + "\nradiation: true"), path := tmp_path / "saved.yaml")
    assert path.read_text().startswith("version: 3\n")
    assert (load_site(path).radiation, load_site(path).frequency) == (True, 13.56e6)
    with pytest.raises(InputError, match="line 20: radiation needs the site's `frequency`"):
        load(CLEAN + "radiation: true")
