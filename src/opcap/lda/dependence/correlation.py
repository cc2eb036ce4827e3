"""Correlation matrices: whether one is possible, and the nearest that is."""

from collections.abc import Sequence

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.errors import InputError
from opcap.core.wording import listing

_ROUNDING = 1e-9


def uniform_correlation(correlation: float, cells: int) -> Floats:
    if cells > 1 and correlation < -1 / (cells - 1) - _ROUNDING:
        raise InputError(
            f"[dependence] correlation = {correlation:g} is impossible: {cells} cells cannot all "
            f"move against each other that much. The lowest common correlation is "
            f"-1/{cells - 1} = {-1 / (cells - 1):.4g}."
        )
    matrix = np.full((cells, cells), float(correlation))
    np.fill_diagonal(matrix, 1.0)
    return matrix


def check_correlation(matrix: Floats, names: Sequence[str], source: str) -> None:
    """Refuse a matrix that no random variables could have, and say why."""
    for row, column in np.argwhere(np.abs(matrix) > 1 + _ROUNDING)[:1]:
        raise InputError(
            f"{source}: the correlation of {names[row]} with {names[column]} is "
            f"{matrix[row, column]:g}, but must lie between -1 and 1. Write 30% as 0.3."
        )
    for row in np.flatnonzero(np.abs(np.diag(matrix) - 1) > _ROUNDING)[:1]:
        raise InputError(
            f"{source}: the correlation of {names[row]} with itself is {matrix[row, row]:g}, but "
            "must be 1."
        )
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)[:1]:
        raise InputError(
            f"{source}: the matrix is not symmetric. {names[row]} with {names[column]} is "
            f"{matrix[row, column]:g} on one side and {matrix[column, row]:g} on the other."
        )
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * len(matrix):
        weights = np.abs(vectors[:, 0])
        involved = [names[i] for i in np.flatnonzero(weights > weights.max() / 3).tolist()]
        moved = np.abs(nearest_correlation(matrix) - matrix).max()
        raise InputError(
            f"{source}: these correlations cannot all hold at once, as the matrix is not positive "
            f"semi-definite (its smallest eigenvalue is {values[0]:.3g}). Look first at those "
            f"among {listing(involved)}; the nearest possible matrix differs by up to {moved:.2g}."
        )


def nearest_correlation(matrix: Floats) -> Floats:
    """Higham's (2002) alternating projections. A valid matrix comes back as it is."""
    if np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING:
        return matrix
    nearest, correction = matrix, np.zeros_like(matrix)
    for _ in range(500):
        corrected = nearest - correction
        values, vectors = np.linalg.eigh(corrected)
        definite = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = definite - corrected
        nearest = definite.copy()
        np.fill_diagonal(nearest, 1.0)
        if np.abs(np.diag(definite) - 1).max() < 1e-7:
            break
    # Rescaling keeps the matrix valid even if the iteration stopped short.
    scale = np.sqrt(np.diag(definite))
    nearest = np.clip((definite + definite.T) / 2 / np.outer(scale, scale), -1, 1)
    np.fill_diagonal(nearest, 1.0)
    return nearest
