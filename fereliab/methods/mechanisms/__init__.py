"""The method `mechanisms`: the virtual-work margins of a ductile structure."""
