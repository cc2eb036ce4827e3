"""A user's correlation matrix: cells' names across the top and down the first column."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.cells import Names
from opcap.core.errors import InputError
from opcap.core.results import ResultWarning
from opcap.core.wording import listing, suggestion
from opcap.inputs.tables.reading import read_table
from opcap.lda.dependence.correlation import check_correlation
from opcap.lda.dependence.fit import Dependence, fit_dependence
from opcap.settings.capital import DependenceSettings


def read_dependence(
    cells: Sequence[str], history: Mapping[str, Sequence[float]], settings: DependenceSettings
) -> Dependence:
    """The copulas' parameters, with the matrix from its file where the settings name one."""
    if not isinstance(settings.correlation, Path):
        return fit_dependence(cells, history, settings)
    matrix, warnings = read_correlation(settings.correlation, cells)
    dependence = fit_dependence(cells, history, settings, matrix)
    return dependence.model_copy(update={"warnings": (*warnings, *dependence.warnings)})


def read_correlation(path: Path, cells: Sequence[str]) -> tuple[Floats, list[ResultWarning]]:
    """The matrix of `cells`, in their order. One half of the file's may be left blank."""
    table = read_table(path, expect=cells)
    first, *headers = table.headers
    names = table.cells[first].fill_null("").to_list()
    if len(names) != len(headers):
        raise InputError(
            f"{path}: {len(names)} rows and {len(headers)} columns of correlations are not a "
            "square matrix. Put the cells' names across the top and down the first column."
        )
    rows = Names("cell", names)
    order = [rows.find(table.written[header]) for header in headers]
    if unmatched := [name for name in names if order.count(name) != 1]:
        raise InputError(
            f"{path}: each name in the first column must head one column too, which does not hold "
            f"for {listing(map(repr, unmatched))}."
        )
    matrix = np.empty((len(names), len(names)))
    for name, header in zip(order, headers, strict=True):
        column = table.numbers(header)
        for line, _, reason in column.problems.rows()[:1]:
            raise InputError(f"{path}, {table.place} {line}: {reason}. Correct it.")
        matrix[:, names.index(name)] = column.values.to_numpy()
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(matrix, np.nan_to_num(np.diag(matrix), nan=1.0))
    for row, other in np.argwhere(np.isnan(matrix))[:1]:
        raise InputError(
            f"{path}: the correlation of {names[row]} with {names[other]} is blank. Fill it in."
        )
    check_correlation(matrix, names, str(path))

    places = []
    for cell in cells:
        if (name := rows.find(cell)) is None:
            raise InputError(
                f"{path} needs a row and a column for the cell '{cell}'. {suggestion(cell, names)}"
            )
        places.append(names.index(name))
    warnings = list(table.warnings)
    if unused := [name for place, name in enumerate(names) if place not in places]:
        message = f"{path.name} has correlations for {listing(unused)}, which the model lacks."
        warnings.append(ResultWarning(code="correlations_unused", message=message, level="note"))
    return matrix[np.ix_(places, places)], warnings
