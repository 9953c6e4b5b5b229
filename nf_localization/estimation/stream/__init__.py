"""What frames show together: time, the receiver, the anchors' health and the site's fit."""
