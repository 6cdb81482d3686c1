"""Forward error correction with the LDPC codes of 5G NR."""
