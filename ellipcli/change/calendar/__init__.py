"""Which periods are judged, which wait, and which never came."""
