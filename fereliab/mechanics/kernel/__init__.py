"""The compiled collapse kernel."""
