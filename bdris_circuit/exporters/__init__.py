"""Files out: each exporter turns a `Solution` into text."""
