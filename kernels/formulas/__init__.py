"""Code that is inlined into the CPU kernels. A change here recompiles them all."""
