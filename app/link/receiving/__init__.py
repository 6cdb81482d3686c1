"""What becomes of the samples that a link reads: recorded, decoded and added up."""
