import numpy as np
import pytest
from command_line import assert_refused, run
from numpy.testing import assert_allclose
from sites import reference_room

from nf_localization.formats import load_site

ROOM = reference_room()


@pytest.fixture
def table(tmp_path):
    def written(header="id,x,y,z,ax,ay,az", size=1, change=str):
        rows = [[a.id, *np.round(a.position * size, 4), *a.axis] for a in ROOM.anchors]
        text = "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"
        (tmp_path / "anchors.csv").write_text(change(text), "utf-8")
        return "survey", tmp_path / "anchors.csv", "-o", tmp_path / "site.yaml"

    return written


@pytest.mark.parametrize(
    ("header", "size", "options"),
    [
        ("id,x,y,z,ax,ay,az", 1, []),
        ("id,x,y,z,ax,ay,az", 1000, ["--unit", "mm"]),
        ("Survey of hall 2\nName,X (mm),Y (mm),Z (mm),nx,ny,nz", 1000, []),
        ("anchor,x,y,z,Axis X,Axis Y,Axis Z\n,cm,cm,cm,,,", 100, []),
    ],
)
def test_a_table_becomes_the_site(table, header, size, options):
    command = table(header, size, lambda text: text.replace(",", ";").replace(".", ","))
    assert "example's gain and noise_std" in run(*command, *options)
    site = load_site(command[-1])
    assert site.ids == ROOM.ids
    assert_allclose(site.bounds, [[0, 0, 0], [10, 10, 2.8]])
    for key in ("position", "axis"):
        assert_allclose(site.stacked(key), ROOM.stacked(key))


def test_levels_and_bounds_can_be_given(table):
    command = table("gain,id,x,y,z,ax,ay,az", 1, lambda text: text.replace("\na", "\n,a"))
    command[1].write_text(command[1].read_text().replace("\n,a2,", "\n7,a2,"))
    assert "Warning" not in run(*command, "--gain", 3, "--noise-std", 2, "--bounds", *range(6))
    site = load_site(command[-1])
    assert site.stacked("gain")[:3].tolist() == [3, 7, 3]
    assert (site.anchors[0].noise_std, site.bounds.tolist()) == (2, [[0, 1, 2], [3, 4, 5]])


def test_what_is_unclear_is_refused(table):
    assert_refused("span 10000 with no unit; give --unit mm", *table(size=1000))
    assert_refused("lengths in cm", *table("id,x_cm,y_cm,z_cm,ax,ay,az"), "--unit", "mm")
    assert_refused("no column ax among id, x, y, z, roll", *table("id,x,y,z,roll,pitch,yaw"))
    assert_refused("line 3: anchor a2: position", *table(change=lambda t: t.replace("5.0", "", 1)))
    assert_refused("z has a unit and x has none", *table("id,x,y,z (cm),ax,ay,az"))
    for levels in ("gain (dB)", "gain (mV),noise_std (uV)"):
        assert_refused("one linear unit", *table(f"id,x,y,z,ax,ay,az,{levels}"))
    assert_refused("one plane.*--bounds", *table(size=[1, 1, 0]))
    assert_refused("`nf-localization survey` makes one", "simulate", table()[1])


def test_no_other_site_is_replaced_unasked(table):
    survey = table()
    for command in (survey, ("example", *survey[2:])):
        survey[-1].write_text("calibrated")
        assert_refused("exists.*--force", *command)
        assert survey[-1].read_text() == "calibrated"
        run(*command, "--force")
        run(*command)
        assert load_site(survey[-1]).ids == ROOM.ids
