"""The ideal susceptance matrix for a channel and a topology, as pure functions on arrays."""
