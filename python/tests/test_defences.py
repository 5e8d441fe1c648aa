import functools
import warnings

import numpy as np
import pytest

import wfeval
from wfeval import Visit


def with_dummies(visit, rng, count=30, size=1400):
    """Every packet is padded, and the dummies come after the last real one."""
    times = np.append(visit.times + 0.25, visit.times[-1] + 0.3 + rng.random(count))
    return Visit(times, np.append(1400 * np.sign(visit.sizes), np.full(count, -size)))


def test_costs_are_those_worked_out_by_hand(dataset):
    def late_dummy(visit, rng):
        return np.append(visit.times, visit.times[-1] + 2), np.append(visit.sizes, visit.sizes[-1])

    packets = sum(map(len, dataset.visits))
    volume = sum(abs(visit.sizes).sum() for visit in dataset.visits)
    cost = wfeval.defend(dataset, with_dummies, quiet=True).to_dict()["overhead"]
    assert cost["bandwidth"] == pytest.approx(1400 * (packets + 30 * len(dataset)) / volume - 1)
    assert cost["dummy_fraction"] == pytest.approx(30 * len(dataset) / (packets + 30 * len(dataset)))
    assert cost["wait_ms_up"] == cost["wait_ms_down"] == pytest.approx(250)
    seconds = np.mean([visit.times[-1] for visit in dataset.visits])
    assert cost["latency"] == pytest.approx(0.25 / seconds, rel=0.01)
    assert wfeval.defend(dataset, late_dummy, quiet=True).to_dict()["overhead"]["latency"] == 0


def test_a_copy_of_a_built_in_defence_costs_what_that_does(dataset):
    ours = wfeval.defend(dataset, "front", causal=False, quiet=True)
    copies = {plain.times.tobytes(): padded for plain, padded in zip(dataset.visits, ours.visits, strict=True)}
    theirs = wfeval.defend(dataset, lambda visit, rng: copies[visit.times.tobytes()], name="FRONT", quiet=True)
    assert list(theirs.visits) == list(ours.visits)
    for figure in ("bandwidth", "bandwidth_up", "dummy_fraction", "dummy_fraction_down", "latency"):
        assert theirs.to_dict()["overhead"][figure] == pytest.approx(ours.to_dict()["overhead"][figure])
    assert theirs.to_dict()["defence"] == "FRONT (custom)"


def test_the_seed_decides_and_dummies_get_the_datas_clock(dataset):
    first, again, other = (
        list(wfeval.defend(dataset, with_dummies, seed=seed, quiet=True).visits) for seed in (1, 1, 2)
    )
    assert first == again != other
    micros = np.concatenate([visit.times for visit in first]) * 1e6
    np.testing.assert_allclose(micros, micros.round(), atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("defence", "kind", "cause"),
    [
        (
            lambda visit, rng: (visit.times[1:], visit.sizes[1:]),
            wfeval.Error,
            r"page \d, visit \d+: real packets are lost",
        ),
        (lambda visit, rng: (visit.times, visit.sizes // 2), wfeval.Error, "real packets are lost"),
        (lambda visit, rng: (visit.times * 0.999, visit.sizes), wfeval.Error, "sent early"),
        (lambda visit, rng: (visit.times, abs(visit.sizes)), wfeval.Error, "lost"),
        (functools.partial(with_dummies, size=888), wfeval.Error, "100 % of the dummies are marked .* 888"),
        (lambda visit, rng: (visit.times + 1e6, visit.sizes), wfeval.Error, "over 6 hours"),
        (lambda visit, rng: (visit.times * np.nan, visit.sizes), wfeval.Error, "cannot be a time"),
        (lambda visit, rng: (visit.times, visit.sizes[1:]), wfeval.Error, "times and"),
        (lambda visit, rng: None, TypeError, "must return"),
        (lambda visit, rng: {}["key"], KeyError, "key"),
        ("frontal", wfeval.Error, "the defences are seculink"),
        ("front:dummies=3", wfeval.Error, "there is no setting dummies"),
        (3, TypeError, "a defence is a name"),
    ],
)
def test_a_broken_defence_is_refused(dataset, defence, kind, cause):
    with pytest.raises(kind, match=cause):
        wfeval.defend(dataset, defence, quiet=True)


def test_cells_keep_their_size(dataset):
    times, sizes, pages = dataset.to_arrays()
    with pytest.raises(wfeval.Error, match="count cells"):
        wfeval.defend(wfeval.Dataset.from_arrays(times, np.sign(sizes), pages), with_dummies, quiet=True)


def constant(visit, rng, up=1400):
    """The same for every page, unless `up` lets dummies differ from the real packets."""
    down = np.linspace(2, 3, 150)
    times = np.concatenate([[0], down, down])
    real = (visit.sizes > 0).sum() if up != 1400 else 0
    return Visit(times, np.concatenate([[-1400], np.full(150, -1400), np.where(np.arange(150) < real, up, 1400)]))


def test_a_verdict_like_any_other_but_never_safe_where_sizes_tell(dataset, tmp_path):
    result = wfeval.compare(dataset, [constant, "buflo"], "kfp", trees=30, out=tmp_path, quiet=True)
    plain, mine, _ = result.tables["defences"]
    assert (plain["finding"], mine["defence"], mine["leaks"]) == ("exposed", "constant", False)
    checks = result.to_dict()["defences"][1]["verdict"]["checks"]
    assert [check["name"] for check in checks if not check["passed"]] == ["strong-attacks"]
    assert "least possible" in result.to_html()

    # The same name in the same folder: kept cells must not answer for it.
    telling = {"constant": functools.partial(constant, up=100)}
    verdict = wfeval.compare(dataset, telling, "timing", out=tmp_path, quiet=True).to_dict()["defences"][1]["verdict"]
    assert verdict["finding"] == "undecided"
    assert any("Sizes give the dummies away" in doubt for doubt in verdict["doubts"])
    same = {"constant": lambda visit, rng: visit}
    rows = wfeval.compare(dataset, same, "kfp", trees=30, out=tmp_path, quiet=True).tables["defences"]
    assert rows[1]["accuracy"] == rows[0]["accuracy"]


def test_networks_learn_from_freshly_defended_copies(dataset):
    seeds = []

    def noting(visit, rng):
        seeds.append(rng.integers(2**62))
        return with_dummies(visit, rng)

    wfeval.compare(dataset, noting, "compact", copies=2, epochs=1, holdout=0.5, no_curve=True, quiet=True)
    assert len(set(seeds)) == len(seeds) == 3 * len(dataset)


def noisy(visit, rng, size=1500, delay=0.0, digits=6, lost=(), flags=False):
    real = np.delete(np.arange(len(visit)), lost)
    times = np.append(visit.times[real] + delay, rng.uniform(0, 3, 600).round(digits))
    sizes = np.append(1500 * np.sign(visit.sizes[real]), size * rng.choice([1, -1], 600))
    return Visit(times, sizes, np.arange(len(times)) >= len(real) if flags else None)


def caveats(dataset, defence, **settings):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        defended = wfeval.defend(dataset, defence, **settings)
    return defended, " ".join(str(warning.message) for warning in told)


@pytest.mark.parametrize("flags", [False, True])
@pytest.mark.parametrize("delay", [0, 0.05])
@pytest.mark.parametrize("size", [100, 1400, 1499, 1501, 3000])
def test_a_size_of_their_own_marks_dummies_even_if_they_could_carry_what_waits(dataset, size, delay, flags):
    with pytest.raises(wfeval.Error, match=f"100 % of the dummies are marked .* {size}"):
        wfeval.defend(dataset, noisy, size=size, delay=delay, flags=flags, quiet=True)


def test_flags_make_waits_and_losses_exact(dataset):
    defended, told = caveats(dataset, noisy, delay=0.05, flags=True)
    assert not told
    assert defended.to_dict()["overhead"]["wait_ms_down"] == pytest.approx(50)
    assert all(visit.dummies is None for visit in defended.visits)
    assert "they were inferred" in caveats(dataset, noisy, delay=0.05)[1]
    times, sizes, pages = dataset.to_arrays()
    full = wfeval.Dataset.from_arrays(times, 1500 * np.sign(sizes), pages)
    for place in (0, 1, 30, -1):
        with pytest.raises(wfeval.Error, match="real packets are lost"):
            wfeval.defend(full, noisy, lost=[place], flags=True, quiet=True)


@pytest.mark.parametrize("later", [lambda visit, rng: visit, "front"], ids=["custom", "built-in"])
def test_round_times_are_a_doubt_that_another_defence_does_not_erase(dataset, later):
    marked, told = caveats(dataset, noisy, digits=3)
    assert "The digits of their times give the dummies away" in told
    again, _ = caveats(marked, later)
    verdict = wfeval.attack(again, "kfp", trees=5, folds=2, quiet=True).to_dict()["verdict"]
    assert any("digits" in doubt for doubt in verdict["doubts"])


def test_splitting_is_told_but_is_no_mark(dataset):
    def halves(visit, rng, flags):
        first = rng.integers(1, abs(visit.sizes))
        parts = np.stack([first, abs(visit.sizes) - first], axis=1).ravel() + 52
        dummies = np.zeros(len(parts)) if flags else None
        return np.repeat(visit.times, 2), parts * np.repeat(np.sign(visit.sizes), 2), dummies

    assert "splits or joins" in caveats(dataset, halves, flags=False)[1]
    defended, told = caveats(dataset, halves, flags=True)
    assert defended.to_dict()["overhead"]["dummy_fraction"] == 0
    assert "splits or joins" in told
    assert "give the dummies away" not in told


def test_every_row_has_its_own_name(dataset):
    def names(defences):
        result = wfeval.compare(dataset, defences, "kfp", trees=2, folds=2, no_curve=True, quiet=True)
        return [row["defence"] for row in result.tables["defences"][1:]]

    same = [lambda visit, rng: visit, lambda visit, rng: visit]
    assert names(["front,buflo", *same]) == ["FRONT", "BuFLO", "custom", "custom 2"]
    assert names({"light": "front:dummies_up=10", "mine": same[0]}) == ["light", "mine"]
