"""The methods of `analyze`, each under its own name, and what they share."""
