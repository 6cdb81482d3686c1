"""Every result figure of the paper, and two beyond it."""
