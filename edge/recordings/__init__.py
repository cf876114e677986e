"""Files to readings. `formats` lists the formats, each a folder or a module; the rest serves them all."""
