"""Branches on a graph, and their admittance and scattering matrices."""
