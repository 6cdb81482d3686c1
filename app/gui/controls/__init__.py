"""The widgets that set the link up and report on it."""
