"""The method `enumerate`: bounds on the probability of collapse, from disjoint failure sequences."""
