"""The laws as the numba kernels use them. A law is its code and its fields."""
