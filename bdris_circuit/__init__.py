"""Circuits for beyond-diagonal reconfigurable intelligent surfaces."""
