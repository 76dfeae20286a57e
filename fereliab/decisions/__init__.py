"""From analysis to decisions: sweeps, robustness, sizing and inspection plans."""
