# Every parameter is described in docs/parameters.md. The key /** also fits a renamed node.
/**:
  ros__parameters:
    draw_rate: 10.0
    path_duration: 30.0
    covariance_scale: 0.0
