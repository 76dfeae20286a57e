"""The ways in which a member fails before its section yields: by buckling sideways or locally, in shear, at a joint."""
