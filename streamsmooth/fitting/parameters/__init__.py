"""Which values of a config are estimated, and the coordinates in which they are searched."""
