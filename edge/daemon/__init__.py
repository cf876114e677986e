"""Wires the parts together. It owns the threads, the clocks and the signals."""
