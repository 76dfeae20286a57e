"""Steel shapes, their buckling curves and the statistics of the codes: data and closed forms."""
