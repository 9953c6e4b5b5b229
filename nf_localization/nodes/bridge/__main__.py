from nf_localization.nodes.bridge.node import BridgeNode
from nf_localization.nodes.common.running import run

if __name__ == "__main__":
    run(BridgeNode)
