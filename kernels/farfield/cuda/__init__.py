"""The mobility product on an NVIDIA card. PyCUDA is imported only when a card is opened.

The card does the pair sums, the tree's passes and the far images, and holds the vectors of Lanczos
and GMRES. The host builds the tree and finds the forces, the films, the random numbers and the
drift. With rigid bodies or a ceiling the solver is on the host too, and each product copies a
vector each way.

A context is slow to make, so the process keeps one until it exits, unless a failed launch has
spoilt it. It is current only during a call, so simulations can share a thread and close in any
order. `tests/kernels/cuda/test_launches.py` bounds the launches, copies and waits of a step.
"""
