"""The second-order kernel: one draw, loaded step by step in equilibrium on its deformed shape.

The structure is made of *sections*, each with five strains e = B x that are linear in the displacements x: the
axial strain ε, the curvatures κz and κy, and the slopes ρz and ρy. Turning and bending stretch it, after von Kármán:

    g = a (ρ₀ρ + ρ²/2) + b (κ₀κ + κ²/2)         ρ₀, κ₀: the imperfections; a, b: the section's weights
    (N, Mz, My) = material(ε + g, κz, κy)       fibres, or elastic within the faces of a sharp hinge
    Σ w Bᵀ ((N, Mz, My, 0, 0) + N ∂g/∂e) = f    w: the length that the section stands for

The term in N is P-Δ and P-δ. A beam in tension keeps that term, with the N that is foreseen for the step, but its g
stops growing. It therefore carries nothing by hanging from its ends.

Each step minimises the incremental energy, by Newton's method with a line search. It succeeds only where the
tangent stiffness is positive definite. A step that fails is halved. The structure has collapsed when the shortest
step fails: the load has passed its peak, or has come to a plateau as a mechanism forms.

Where bars are slack, an unstable structure may only slip until one of them comes taut. That is no collapse.

A step raises the load or, after an element has lost strength, sheds that strength at constant load.

`records` names the data, `pushover` chooses the steps, `equilibrium` takes one, `peaks` tells whether it has gone too
far, and `faces` fails the elements. `sections` and `hinges` are the materials, `rods` is that slip, and `geometry` is g
and its derivatives. `matrices` and `factorisation` are the linear algebra. `virtual` finds the virtual displacement
that explains a collapse.
"""
