from nf_localization.nodes.common.running import run
from nf_localization.nodes.localizer.node import LocalizerNode

if __name__ == "__main__":
    run(LocalizerNode)
