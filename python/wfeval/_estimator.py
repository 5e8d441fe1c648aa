"""Our attacks as scikit-learn estimators."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._call import Call, Path, words
from ._native import Error
from ._visit import Visit, rows_of

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils.validation import check_is_fitted
except ImportError as cause:
    raise ImportError("wfeval.Estimator needs scikit-learn: pip install scikit-learn") from cause


class Estimator(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """One of wfeval's attacks, in the closed world. X holds visits, such as `dataset.visits`.

    `fit` only keeps the visits, and each prediction learns from them anew, so ask about all visits at once. With a
    folder `out`, a network is trained once and kept there. The probabilities rank pages, but are not calibrated.
    The other parameters are the options of `wfeval attack`.
    """

    _takes_visits = True

    def __init__(
        self,
        attack: str = "kfp",
        *,
        neighbours: int | None = None,
        knn_rounds: int | None = None,
        trees: int | None = None,
        svm_c: float | None = None,
        svm_gamma: float | None = None,
        epochs: int | None = None,
        batch: int | None = None,
        patience: int | None = None,
        input_packets: int | None = None,
        input_seconds: float | None = None,
        trace_slots: int | None = None,
        trace_packets: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        out: Path | None = None,
    ) -> None:
        self.attack = attack
        self.neighbours = neighbours
        self.knn_rounds = knn_rounds
        self.trees = trees
        self.svm_c = svm_c
        self.svm_gamma = svm_gamma
        self.epochs = epochs
        self.batch = batch
        self.patience = patience
        self.input_packets = input_packets
        self.input_seconds = input_seconds
        self.trace_slots = trace_slots
        self.trace_packets = trace_packets
        self.seed = seed
        self.threads = threads
        self.out = out

    def fit(self, X: Iterable[Visit], y: ArrayLike) -> "Estimator":
        self.visits_ = rows_of(X)
        if np.shape(y) != (len(self.visits_),):
            raise Error(f"y needs a label for each of {len(self.visits_)} visits, but has the shape {np.shape(y)}")
        self.classes_, self.labels_ = np.unique(y, return_inverse=True)
        # With nothing to name, this only checks the parameters.
        self.predict_proba([])
        return self

    def predict_proba(self, X: Iterable[Visit]) -> NDArray[np.float64]:
        check_is_fitted(self)
        options = self.get_params()
        call = Call(seed=options.pop("seed"), threads=options.pop("threads"))
        out = options.pop("out")
        shares = _native.classify(call, self.visits_, self.labels_.tolist(), rows_of(X), words(options), out)
        found: NDArray[np.float64] = shares / shares.sum(axis=1, keepdims=True, dtype=np.float64)
        return found

    def predict(self, X: Iterable[Visit]) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        found: NDArray[Any] = self.classes_[best]
        return found
