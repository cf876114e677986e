"""Which alerts stand, given figures and a time. Pure: no I/O, clock or threads."""
