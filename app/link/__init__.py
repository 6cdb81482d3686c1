"""The link engine, which serves the command line and the window alike."""
