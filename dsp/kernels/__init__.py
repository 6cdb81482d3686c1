"""What the tuned kernels are built from: the compiler's settings, vector lanes and an FFT."""
