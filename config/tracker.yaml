# Every parameter is described in docs/parameters.md. The key /** also fits a renamed node.
/**:
  ros__parameters:
    # Give your robot's mount in a file of your own, so that the localizer gets it too:
    # coil_offset: [0.2, 0.0, 0.5]
    # coil_axis: [0.0, 0.0, 1.0]
    motion: odometry
    publish_tf: true
    transform_tolerance: 0.2
