"""A user's own attack."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._call import Call
from ._native import Error
from ._visit import Row, Visit, as_array, trusted


class Classifier(Protocol):
    def fit(self, X: Any, y: Any, /) -> Any: ...
    def predict_proba(self, X: Any, /) -> Any: ...


@dataclass(frozen=True)
class Attack:
    """Anything with scikit-learn's `fit` and `predict_proba`, and what it is shown.

    `features` is "kfp", "cumul" or "knn" for that attack's; a function from a `Visit` to an array; or "visits" for
    the visits themselves. Each fold gets a fresh copy of the estimator, and a `random_state` of None gets a seed.
    """

    estimator: Classifier
    features: str | Callable[[Visit], ArrayLike] = "kfp"
    name: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.estimator, type):
            raise TypeError(f"an attack is an object, not a class: write {self.estimator.__name__}()")
        for method in ("fit", "predict_proba"):
            if not hasattr(self.estimator, method):
                raise TypeError(f"an attack needs fit and predict_proba, and {self.estimator!r} has no {method}")

    def _prepare(self, rows: list[Row]) -> Callable[..., NDArray[np.float32]]:
        if callable(self.features):
            inputs = stacked([np.asarray(self.features(trusted(row))) for row in rows])
        elif self.features == "visits":
            inputs = as_array(rows)
        else:
            inputs = _native.feature_matrix(Call(), rows, self.features)

        def solve(train: list[int], labels: list[int], classes: int, test: list[int], seed: int) -> Any:
            estimator = fresh(self.estimator, seed)
            # A page with one visit is missing from the fold that tests it, and some estimators allow no gaps.
            present, dense = np.unique(labels, return_inverse=True)
            estimator.fit(inputs[train], dense)
            given = probabilities(estimator.predict_proba(inputs[test]), (len(test), len(present)))
            found = np.zeros((len(test), classes), dtype=np.float32)
            found[:, present[np.asarray(getattr(estimator, "classes_", range(len(present))), dtype=int)]] = given
            return found

        return solve


AnyAttack: TypeAlias = str | Attack | Classifier


def stacked(rows: list[NDArray[Any]]) -> NDArray[Any]:
    shapes = sorted({row.shape for row in rows})
    if len(shapes) > 1:
        raise Error(f"features must have one shape for every visit, but have {shapes[0]} and {shapes[-1]}")
    return np.stack([np.atleast_1d(row) for row in rows])


def fresh(estimator: Any, seed: int) -> Any:
    """A copy that has learned nothing in another fold."""
    if not hasattr(estimator, "get_params"):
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


def separate(attacks: AnyAttack | Iterable[AnyAttack] | None) -> tuple[list[str], list[tuple[int, str, Any]]]:
    """The built-in attacks' names; and the user's own, each with its place among all, and a name of its own."""
    if attacks is None:
        return [], []
    # An ensemble of scikit-learn's can be iterated over too.
    is_one = isinstance(attacks, str) or hasattr(attacks, "fit") or not isinstance(attacks, Iterable)
    named: list[str] = []
    own: list[tuple[int, str, Any]] = []
    given: Any = [attacks] if is_one else attacks
    for attack in given:
        if isinstance(attack, str):
            named += attack.split(",")
            continue
        if not isinstance(attack, Attack):
            attack = Attack(attack, getattr(attack, "_wfeval_features", "kfp"))
        name = base = attack.name or type(attack.estimator).__name__
        while any(name == other for _, other, _ in own):
            name = f"{base} {len(own) + 1}" if name == base else f"{name}'"
        own.append((len(named) + len(own), name, attack._prepare))
    return named, own
