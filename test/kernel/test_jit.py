"""The interpreted fallback, in fresh processes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from sites import REFERENCE_ROOM

from nf_localization.kernel import jit

PACKAGE = Path(jit.__file__).parents[1]
SOLVE = f"""
import json
from nf_localization.estimation import Localizer, LocalizerSettings
from nf_localization.formats import load_site
from nf_localization.simulation import Simulator
site = load_site({str(REFERENCE_ROOM)!r})
frames = Simulator(site).take(3).amplitudes
frames[2] = 0
settings = [None, LocalizerSettings(starts=3)]
runs = [Localizer(site, each).locate_many(frames, sequential=True) for each in settings]
print(json.dumps([[each.tolist() for each in (r.status, r.position, r.covariance)] for r in runs]))
"""


def python(code, root, **environment):
    command = [sys.executable, "-B", "-c", code]
    options = {"capture_output": True, "text": True, "check": True}
    return subprocess.run(command, cwd=root, env=os.environ | environment, **options)


def test_without_numba_the_same_code_runs_with_one_warning(capsys):
    run = python("import sys; sys.modules['numba'] = None" + SOLVE, PACKAGE.parent)
    assert run.stderr.count("Warning") == 1
    assert "Numba" in run.stderr
    exec(SOLVE, {})
    for slow, fast in zip(json.loads(run.stdout), json.loads(capsys.readouterr().out), strict=True):
        assert slow[0] == fast[0] == ["ok", "ok", "no_fix"]
        np.testing.assert_allclose(slow[1], fast[1], atol=1e-5)
        np.testing.assert_allclose(slow[2], fast[2], rtol=1e-2, atol=1e-7)


def test_interpreted_code_survives_a_start_on_an_anchor():
    code = """
from nf_localization.estimation import Localizer
from nf_localization.model import Anchor, Coupling, Site
places = [[x, y, 0] for x in (0, 1.5, 3) for y in (0, 1.5, 3)]
anchors = [Anchor(f"a{n}", place, [0, 0, 1], 1.0, 1.2e-4) for n, place in enumerate(places)]
site = Site(anchors, [[0, 0, 0], [3, 3, 1]])
print(*Localizer(site).locate(Coupling(site).amplitudes([0, 0, 0.3], [0, 0, 1])).position)
"""
    position = python(code, PACKAGE.parent, NUMBA_DISABLE_JIT="1").stdout.split()
    np.testing.assert_allclose(np.array(position, float), [0, 0, 0.3], atol=1e-5)
