"""What the tests share: independent oracles and small helpers."""
