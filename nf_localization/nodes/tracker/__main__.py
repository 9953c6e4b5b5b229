from nf_localization.nodes.common.running import run
from nf_localization.nodes.tracker.node import TrackerNode

if __name__ == "__main__":
    run(TrackerNode)
