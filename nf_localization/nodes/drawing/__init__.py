"""What the visualizer draws, and the RViz layout that shows it."""
