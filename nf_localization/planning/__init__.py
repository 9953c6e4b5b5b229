"""What accuracy a site will give, and where to put its anchors."""
