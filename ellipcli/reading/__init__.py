"""From a path or a frame to tables of named columns."""
