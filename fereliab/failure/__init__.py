"""How a structure fails: margins, the collapse kernel, and the methods that search for modes."""
