"""Lines that each hold a frame and need no header: a receiver's, and `ros2 topic echo`."""
