# Every parameter is described in docs/parameters.md. The key /** also fits a renamed node.
/**:
  ros__parameters:
    baud: 115200
    scale: 1.0
    delay: 0.0
