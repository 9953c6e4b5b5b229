from nf_localization.nodes.common.running import run
from nf_localization.nodes.visualizer.node import VisualizerNode

if __name__ == "__main__":
    run(VisualizerNode)
