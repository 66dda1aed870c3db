"""The package's own exceptions."""


class InfeasibleError(ValueError):
    """No set of hyperedges has the syndrome that was asked for."""

    row: int  # where a batch of syndromes was given: the first such one
