"""The memories as docs/researchers/environment.md words them, slowly, for tests to compare with."""

import functools
import math
from fractions import Fraction

KINDS = ["count", "weights", "decay", "recency"]


def random_memory(kind, window, draw):
    if kind == "weights":  # small whole numbers, so that exact halves come up
        return {"weights": [1, *draw.integers(4, size=window - 1).tolist()][::-1]}
    return f"decay({draw.uniform(0.3, 6):.2f})" if kind == "decay" else kind


def literal_level(model, actions, arm):
    spec, window = model.memory.spec, model.window
    ages = [age for age, action in enumerate(list(actions[-window:])[::-1]) if action == arm]
    if spec == "count":
        return len(ages)
    if spec == "recency":
        return min(ages, default=window)
    if isinstance(spec, dict):
        return _weighted(tuple(spec["weights"]), tuple(ages))
    return _weighted(tuple(0.5 ** (age / float(spec[6:-1])) for age in range(window)), tuple(ages))


@functools.cache
def _weighted(weights, ages):
    share = sum(Fraction(weights[age]) for age in ages) / sum(map(Fraction, weights))
    return math.floor(share * len(weights) + Fraction(1, 2))


def literal_pay(model, actions, arm):
    """With the category gate."""
    pay = model.means[arm] * model.gate[arm, literal_level(model, actions, arm)]
    if model.categories and (category := model.categories[arm]):
        by_category = [(*model.categories, None)[action] for action in actions]
        pay *= model.category_gate[literal_level(model, by_category, category)]
    return pay
