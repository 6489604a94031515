"""The jitted loops: random streams, path tables and running moments."""
