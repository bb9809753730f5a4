"""Chains whose states hold work, queues and stocks, and so are found one by one."""
