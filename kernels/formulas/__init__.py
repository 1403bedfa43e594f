"""Code that is inlined into the CPU kernels."""
