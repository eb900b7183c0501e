"""The shape test: is it elliptical, or normal? `steps` has what a run calls."""
