"""Collapse probabilities of the shipped examples, found without fereliab: (pf, its own c.o.v., how)."""

REFERENCES = {
    "panel_brittle": (9.350e-3, 0.002, "quadrature"),
    "panel_ductile": (7.753e-4, 0.003, "union of its nine mechanisms"),
    "liou_six_bar": (0.3157, 0.001, "union of its nine mechanisms"),
    "liou_seven_bar": (9.687e-16, 0.001, "closed form"),
    "daniels_6": (1.27225e-4, 0.0, "Daniels' recursion"),
    "daniels_50": (1.43312e-7, 0.0, "Daniels' recursion"),
    "bridge_ductile": (1.239e-5, 0.004, "simulation by a separate program"),
    "bridge_brittle": (1.785e-5, 0.006, "simulation by a separate program"),
    "jacket": (7.38e-4, 0.005, "simulation by a separate program"),
    "portal_frame": (6.132e-4, 0.002, "simulation by a separate program"),
    "two_storey_frame": (0.1183, 0.001, "simulation by a separate program"),
    "frame_10x4": (7.41e-4, 0.007, "simulation by a separate program"),
    "roof_grid": (8.7e-5, 0.005, "simulation by a separate program"),
}
