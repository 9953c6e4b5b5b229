"""The visualizer node, and the layout of RViz."""
