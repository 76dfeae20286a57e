"""Model files, and their translation into variables, a structure and failure elements."""
