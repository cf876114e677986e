"""Lines of text that a device sends by itself. Nothing is ever sent to it."""
