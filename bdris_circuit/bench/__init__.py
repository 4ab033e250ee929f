"""A design put to the test: in ngspice, over part tolerance, and against a built board."""
