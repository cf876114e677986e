"""From readings to samples that can be trusted. Pure: no I/O, clock or threads."""
