"""The demo: a simulated machine, a real broker and the unchanged daemon, all on loopback."""
