"""The Monte Carlo figures of Nerini et al. 2024, with ideal or real parts."""
