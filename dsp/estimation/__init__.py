"""Channel estimation from known symbols."""
