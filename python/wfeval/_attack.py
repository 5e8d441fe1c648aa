"""A user's own attack."""

import copy
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._call import Call, unused
from ._native import Error
from ._visit import Row, Visit, as_array, trusted


class Classifier(Protocol):
    def fit(self, X: Any, y: Any, /) -> Any: ...
    def predict_proba(self, X: Any, /) -> Any: ...


@dataclass(frozen=True)
class Attack:
    """Anything with scikit-learn's `fit` and `predict_proba`, and what it is shown.

    `features` is "kfp", "cumul" or "knn" for that attack's; a function from a `Visit` to an array; or "visits" for
    the visits themselves. The default is "kfp", or "visits" for an estimator that is made of ours. Each fold gets a
    fresh copy of the estimator, and a `random_state` of None gets a seed.
    """

    estimator: Classifier
    features: str | Callable[[Visit], ArrayLike] | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.estimator, type):
            raise TypeError(f"an attack is an object, not a class: write {self.estimator.__name__}()")
        for method in ("fit", "predict_proba"):
            if not hasattr(self.estimator, method):
                raise TypeError(f"an attack needs fit and predict_proba, and {self.estimator!r} has no {method}")

    def _prepare(self, rows: list[Row]) -> Callable[..., NDArray[np.float32]]:
        features = self.features or ("visits" if takes_visits(self.estimator) else "kfp")
        matrix: NDArray[Any] | None = None
        if callable(features):
            matrix = stacked([np.asarray(features(trusted(row))) for row in rows])
        elif features != "visits":
            matrix = _native.feature_matrix(Call(), rows, features)

        def copies(places: list[int]) -> NDArray[Any]:
            # What `fit` does to a visit may rest on its label, and a later fold tests that visit.
            if matrix is None:
                return as_array([(rows[place][0].copy(), rows[place][1].copy()) for place in places])
            return copy.deepcopy(matrix[places]) if matrix.dtype == object else matrix[places]

        def solve(train: list[int], labels: list[int], classes: int, test: list[int], seed: int) -> Any:
            estimator = fresh(self.estimator, seed)
            # A page with one visit is missing from the fold that tests it, and some estimators allow no gaps.
            present, dense = np.unique(labels, return_inverse=True)
            estimator.fit(copies(train), dense)
            given = probabilities(estimator.predict_proba(copies(test)), (len(test), len(present)))
            found = np.zeros((len(test), classes), dtype=np.float32)
            found[:, present[columns(estimator, len(present))]] = given
            return found

        return solve


AnyAttack: TypeAlias = str | Attack | Classifier
Attacks: TypeAlias = AnyAttack | Iterable[AnyAttack] | Mapping[str, AnyAttack] | None


def stacked(rows: list[NDArray[Any]]) -> NDArray[Any]:
    shapes = sorted({row.shape for row in rows})
    if len(shapes) > 1:
        raise Error(f"features must have one shape for every visit, but have {shapes[0]} and {shapes[-1]}")
    return np.stack([np.atleast_1d(row) for row in rows])


def is_scikit(estimator: Any) -> bool:
    return hasattr(estimator, "get_params") and hasattr(estimator, "set_params") and "sklearn" in sys.modules


def takes_visits(estimator: Any) -> bool:
    parts = estimator.get_params().values() if is_scikit(estimator) else []
    return any(hasattr(part, "_takes_visits") for part in [estimator, *parts])


def columns(estimator: Any, classes: int) -> list[int]:
    """The class of each column of `predict_proba`."""
    own = getattr(estimator, "classes_", None)
    found = list(range(classes)) if own is None else np.asarray(own).tolist()
    if len(found) != classes or set(found) != set(range(classes)):
        raise Error(f"classes_ must hold the labels that fit was given, 0 to {classes - 1}, but is {found}")
    return [int(label) for label in found]


def fresh(estimator: Any, seed: int) -> Any:
    """A copy that has learned nothing in another fold."""
    if not is_scikit(estimator):
        return copy.deepcopy(estimator)
    from sklearn.base import clone

    estimator = clone(estimator)
    unset = [name for name, value in estimator.get_params().items() if value is None]
    seeds = {name: seed for name in unset if name.split("__")[-1] == "random_state"}
    return estimator.set_params(**seeds) if seeds else estimator


def probabilities(given: Any, shape: tuple[int, int]) -> NDArray[np.float64]:
    found: NDArray[np.float64] = np.asarray(given, dtype=np.float64)
    if found.shape != shape:
        raise Error(f"predict_proba must give a row a visit and a column a class, {shape}, but gave {found.shape}")
    if not ((found >= 0).all() and np.allclose(found.sum(axis=1), 1, atol=0.02)):
        raise Error("predict_proba must give probabilities: no NaN, none negative, and each row adding up to 1")
    return np.minimum(found, 1)


def separate(attacks: Attacks) -> tuple[list[str], list[tuple[int, str, Any]]]:
    """The built-in attacks' names; and the user's own, each with its place among all, and a name of its own."""
    if attacks is None:
        return [], []
    # An ensemble of scikit-learn's can be iterated over too.
    is_one = isinstance(attacks, str) or hasattr(attacks, "fit") or not isinstance(attacks, Iterable)
    given: Any = [attacks] if is_one else attacks
    named: list[str] = []
    own: list[tuple[int, str, Any]] = []
    for title, attack in given.items() if isinstance(given, Mapping) else [(None, one) for one in given]:
        if isinstance(attack, str):
            named += attack.split(",")
            continue
        attack = attack if isinstance(attack, Attack) else Attack(attack)
        name = unused(title or attack.name or type(attack.estimator).__name__, [name for _, name, _ in own])
        own.append((len(named) + len(own), name, attack._prepare))
    return named, own
