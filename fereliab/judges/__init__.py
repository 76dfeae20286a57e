"""The probability of collapse as an outside program sees it."""
