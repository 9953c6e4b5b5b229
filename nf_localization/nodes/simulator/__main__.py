from nf_localization.nodes.common.running import run
from nf_localization.nodes.simulator.node import SimulatorNode

if __name__ == "__main__":
    run(SimulatorNode)
