"""The ROS nodes. Their interface is their topics and parameters; no Python name here is public."""

import pkgutil
import sys

import nf_localization
from nf_localization.kernel.threads import use_one_blas_thread
from nf_localization.nodes.common.signals import exit_at_once_on_signals

__all__: list[str] = []

# A node's module imports for seconds before it reaches its own first statement.
if any(argument.startswith(f"{__name__}.") for argument in sys.orig_argv):
    exit_at_once_on_signals()
    use_one_blas_thread()

# The generated messages lie in the colcon install, which the source folder or a copy from pip
# would otherwise hide.
nf_localization.__path__ = pkgutil.extend_path(nf_localization.__path__, "nf_localization")
