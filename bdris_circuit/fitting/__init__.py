"""The best choice of real parts, with their losses in the objective."""
