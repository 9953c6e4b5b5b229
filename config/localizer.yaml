# Every parameter is described in docs/parameters.md. The key /** also fits a renamed node.
/**:
  ros__parameters:
    coil_frame: nf_coil
    publish_ambiguous: false
    publish_poor_fit: false
