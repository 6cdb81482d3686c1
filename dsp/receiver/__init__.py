"""The streaming receiver: from samples to decoded frames."""
