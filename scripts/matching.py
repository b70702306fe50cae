"""Compares sets of eigenvalues."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment


def largest_relative_gap(values: Sequence[complex], reference: Sequence[complex]) -> float:
    """The largest relative difference once the sets are paired one to one; infinite if their sizes differ."""
    if len(values) != len(reference) or not reference:
        return math.inf
    gaps = np.abs(np.subtract.outer(values, reference)) / np.maximum(np.abs(reference), np.finfo(float).tiny)
    return float(gaps[linear_sum_assignment(gaps)].max())


def largest_gap_within(values: Sequence[complex], others: Sequence[complex]) -> float:
    """The same where `others` may hold more. A rigid-body zero is judged beside a thousandth of the largest value."""
    if len(values) > len(others) or not values:
        return math.inf
    sizes = np.maximum(np.abs(values), 1e-3 * np.abs(values).max())
    gaps = np.abs(np.subtract.outer(values, others)) / sizes[:, np.newaxis]
    return float(gaps[linear_sum_assignment(gaps)].max())
