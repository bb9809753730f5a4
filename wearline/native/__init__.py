"""What the solvers' kernels are written with: C-like records, and functions that are optimised together."""
