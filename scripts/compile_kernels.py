"""Compiles every entry point into the user's cache, unless it is there already.

The build passes the folder that it has installed the package in, which then gets a copy of them.
"""

import logging
import multiprocessing
import shutil
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "Numba cannot be imported")  # the build has said so
    from nf_localization.estimation import Localizer, LocalizerSettings, Tracker, TrackerSettings
    from nf_localization.formats import load_site
    from nf_localization.kernel import store
    from nf_localization.kernel.compiler import COMPILED
    from nf_localization.kernel.installed import KERNELS
    from nf_localization.kernel.jit import ENTRY_POINTS
    from nf_localization.model import Coupling
    from nf_localization.model.building.error_map import ErrorMap
    from nf_localization.simulation import Simulator


def use_every_entry_point() -> None:
    """Go through the library's own callers, so that the types are those of real use.

    The default estimator takes as long as all others together, so a second process compiles it.
    """
    site = load_site(Path(__file__).parents[1] / "config" / "reference_room.yaml")
    second = multiprocessing.Process(target=Localizer, args=(site,), daemon=True)
    second.start()
    Simulator(
        replace(site, error_map=ErrorMap(np.zeros(3), np.eye(3), np.zeros((2, 2, 2, 10))))
    ).take(1)
    Coupling(site).linearised(np.ones(3), np.ones(3))
    Coupling(site).fields(np.ones(3))
    Localizer(replace(site, amplitudes="iq"), LocalizerSettings(starts=1))
    second.join()
    Localizer(site)
    for motion in ("odometry", "constant_velocity"):
        Tracker(site, TrackerSettings(motion=motion))


def export(folder: Path) -> None:
    """Leave in `folder` the code that this process has used, and none from earlier builds."""
    names = [entry._cache.file_name(types) for entry in ENTRY_POINTS for types in entry.signatures]
    contents = {name: store.read(name) for name in names}
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    for name, content in contents.items():
        if content is None:
            sys.exit(f"{name} could not be cached; point NUMBA_CACHE_DIR at a folder with room")
        store.write(folder / name, content)


if __name__ == "__main__" and COMPILED:
    logging.basicConfig(stream=sys.stdout, format="%(message)s")  # colcon takes stderr for trouble
    use_every_entry_point()
    if len(sys.argv) > 1:
        export(Path(sys.argv[1], KERNELS))
