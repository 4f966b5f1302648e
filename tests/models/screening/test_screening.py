import numpy as np
import pytest
from scipy import stats
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from drivers.outputs import write_arrays
from models.screening import (
    CHOSEN,
    CLASSIFIERS,
    CrossValidation,
    fit_screening_model,
    load_screening_model,
)
from models.screening.selection import fisher_ratios

GROUPS = np.repeat([1, 0], [47, 22])


def cohort(effect, seed=0, n_tasks=1, n_features=850):
    values = np.random.default_rng(seed).normal(size=(len(GROUPS), n_tasks, n_features))
    values[:, -1, 7] += effect * GROUPS
    return values


def test_the_classifiers_agree_with_scikit_learn():
    x, unseen = (cohort(1.5, seed, n_features=10)[:, 0] for seed in (0, 1))
    ours = {name: kind.fit(x, GROUPS).score(unseen) for name, kind in CLASSIFIERS.items()}
    logistic = LogisticRegression(class_weight="balanced", tol=1e-8).fit(x, GROUPS)
    np.testing.assert_allclose(ours["logistic"], logistic.decision_function(unseen), atol=1e-3)
    svm = SVC(kernel="poly", degree=4, gamma=0.1, coef0=1, class_weight="balanced").fit(x, GROUPS)
    np.testing.assert_allclose(ours["svm"], svm.decision_function(unseen), atol=0.01)
    votes = KNeighborsClassifier(7).fit(x, GROUPS).predict_proba(unseen) / np.bincount(GROUPS)
    np.testing.assert_array_equal(ours["knn"] > 0, votes.argmax(axis=1))


def test_the_tree_agrees_with_scikit_learn():
    chance = np.random.default_rng(0)
    x = chance.normal(size=(1500, 3))  # enough rows that no two questions tie
    groups = (x[:, 0] + x[:, 1] ** 2 + 3 * chance.normal(size=len(x)) > 0).astype(int)
    tree = DecisionTreeClassifier(max_depth=4, class_weight="balanced", random_state=0)
    expected = 2 * tree.fit(x, groups).predict_proba(x)[:, 1] - 1
    assert np.isclose(CLASSIFIERS["cart"].fit(x, groups).score(x), expected).mean() > 0.99


def test_the_fisher_ratio_is_between_over_within_group_variance():
    x = stats.zscore(cohort(2)[:, 0])
    np.testing.assert_allclose(fisher_ratios(x, GROUPS), f_classif(x, GROUPS)[0] / (len(x) - 2))


@pytest.mark.slow
def test_noise_scores_at_chance_though_some_features_fit_it_well():
    scores = [
        CrossValidation(cohort(0, seed), GROUPS).scores([CHOSEN], 0)[CHOSEN] for seed in range(12)
    ]
    assert np.mean([each.balanced_accuracy for each in scores]) == pytest.approx(0.5, abs=0.06)


def test_a_folds_own_groups_do_not_reach_its_answers():
    validation = CrossValidation(cohort(1), GROUPS)
    names, fold = [CHOSEN, *CLASSIFIERS], validation.folds == 2
    before = validation.predict(GROUPS, names)
    after = validation.predict(np.where(fold, 1 - GROUPS, GROUPS), names)
    for name in names:
        np.testing.assert_array_equal(before[name][fold], after[name][fold])
    assert any((before[name] != after[name]).any() for name in names)


@pytest.mark.slow
def test_a_difference_in_one_task_is_found_despite_missing_tasks():
    values = cohort(4, n_tasks=3)
    values[::4, 0] = np.nan
    scores = CrossValidation(values, GROUPS).scores([CHOSEN], 19)[CHOSEN]
    assert scores.balanced_accuracy > 0.85
    assert scores.p_value == 1 / 20
    wilson = stats.binomtest(round(22 * scores.specificity), 22).proportion_ci(method="wilson")
    assert scores.specificity_ci == pytest.approx(wilson, abs=1e-6)
    assert (
        scores.balanced_accuracy_ci[0] < scores.balanced_accuracy <= scores.balanced_accuracy_ci[1]
    )


@pytest.mark.slow
def test_p_values_of_noise_are_spread_evenly():
    validations = (CrossValidation(cohort(0, seed, n_features=30), GROUPS) for seed in range(30))
    p_values = [each.scores(["knn"], 19)["knn"].p_value for each in validations]
    assert 0.4 < np.mean(p_values) < 0.7
    assert np.mean(np.array(p_values) <= 0.05) < 0.17


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_a_saved_model_scores_as_before(tmp_path, classifier):
    features = [f"f{number}" for number in range(850)]
    facts = {"groups": ["a", "b"], "high_hz": 450, "heartbeat": "none", "simulated": True}
    model = fit_screening_model(
        cohort(5, n_tasks=2), GROUPS, classifier, tasks=["x", "y"], features=features, facts=facts
    )
    assert model.card["selected_features"][0].items() >= {"task": "y", "feature": "f7"}.items()
    write_arrays(tmp_path / "model.npz", model.to_arrays())
    unseen = cohort(5, 1, n_tasks=2)[:, :, [features.index(f) for f in model.card["features"]]]
    unseen[0] = np.nan
    scores = load_screening_model(tmp_path / "model.npz").scores(unseen)
    np.testing.assert_array_equal(scores, model.scores(unseen))
    assert np.isnan(scores[0])
    assert np.mean((scores[1:] > 0) == GROUPS[1:]) > 0.8
