"""The screens: quick looks at what an analysis has left out. What could change its answer becomes an open point."""
