# Every parameter is described in docs/parameters.md. The key /** also fits a renamed node.
/**:
  ros__parameters:
    path: tumble
    rate: 50.0
