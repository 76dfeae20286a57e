"""Reading an OpenSeesPy model: the live one, or the one that a script builds."""
