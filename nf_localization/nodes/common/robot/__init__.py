"""What the robot already publishes: its TF tree, its odometry and its coil's mount."""
