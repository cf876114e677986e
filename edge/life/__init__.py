"""The mechanics of a ball screw. Pure: no I/O, clock or threads."""
