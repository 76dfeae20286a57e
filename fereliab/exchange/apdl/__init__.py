"""Reading an ANSYS APDL deck. A field of a command is honoured or refused, and so is a command that we do not know.

`syntax`, `parameters` and `deck` turn the text into commands. `properties`, `nodes`, `lines`, `selecting` and `loading`
carry those out on a `database`, and `members` makes a draft of it. `reader` picks the load step.
"""
