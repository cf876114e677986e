"""ODrive's ASCII protocol. Only its two read commands, `f` and `r`, can be sent."""
