"""What happens to samples between two radios, and the theory of it."""
