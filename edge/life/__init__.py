"""What a duty does to a ball screw. Pure: no I/O, clock or threads."""
