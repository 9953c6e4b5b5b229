"""The messages of a bag, as rosbags knows them. Importing this needs the `bags` extra."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

AMPLITUDES = "nf_localization/msg/AnchorAmplitudes"
TRUTH = "geometry_msgs/msg/PoseStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
POSE_TYPES = (TRUTH, "geometry_msgs/msg/PoseWithCovarianceStamped", ODOMETRY)
TF = "tf2_msgs/msg/TFMessage"
KINDS = (AMPLITUDES, *POSE_TYPES, TF)

# msg/ is not part of a pip install, and bags from before Iron embed no definitions.
_AMPLITUDES_FIELDS = """
std_msgs/Header header
string[] anchor_ids
float64[] amplitudes
float64[] quadrature
"""


@cache
def typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(_AMPLITUDES_FIELDS, AMPLITUDES))
    return store
