"""Simulated machines for `demo` and `simulate`, with a real broker and the unchanged daemon."""
