"""The sampler and the numerically integrated families."""

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

from core_fit import GED, FitWarning, InputError, Priors, Quantile, Solution, Survival
from core_fit.kernels import hamiltonian
from core_fit.kernels.jit import kernel
from core_fit.mcmc.priors import prior_terms
from core_fit.optimise.coordinates import Coordinates
from core_fit.optimise.optimiser import Optimiser
from tests import geweke
from tests.dense import Dense
from tests.samples import model, quiet_fit, two_classes, with_events

SHORT = {"method": "mcmc", "chains": 2, "draws": 150, "warmup": 150, "starts": 8}
INTEGRATED = {
    "median": {"family": "median", "common": "z"},
    "quantile": {"family": Quantile(0.8), "random": "1", "residual_cov": "by_time"},
    "ged": {"family": "ged", "free_times": [2]},
    "ged, no random effects": {"family": GED(by_time=False), "random": "0"},
    "ged, a variance at zero": {"family": "ged", "fix": {"random.var(Intercept)": 0}},
}


def at_typical(name, n, shapes=(1.0, -0.6, 0.0, 2.0, 0.4)):
    specified = model(two_classes(n), **INTEGRATED[name])
    shapes = iter(shapes)
    values = {"mean": 1.0, "random": 0.8, "residual": 1.1, "scale": 0.5, "time": 2.2}
    groups = {name: name.split(".")[0].split("(")[0] for name in specified.param_names}
    params = {
        name: next(shapes) if group == "shape" else 0.2 if ".cov" in name else values[group]
        for name, group in groups.items()
    }
    return specified.at(params)


def error_law(fit, dense, time):
    if fit.model.family.name == "ged":
        beta = 2 / (1 + dense.get("shape", 1, "") + dense.get("shape", 1, f"({time:g})"))
        return stats.gennorm(beta, scale=np.sqrt(dense.get("residual", 1, ".var") / stats.gennorm(beta).var()))
    tau, scale = fit.model.family.tau, dense.get("scale", 1, "") + dense.get("scale", 1, f"({time:g})")
    return stats.laplace_asymmetric(np.sqrt(tau / (1 - tau)), scale=scale / np.sqrt(tau * (1 - tau)))


@pytest.mark.parametrize("name", INTEGRATED)
def test_marginal_likelihoods_match_brute_force_integration(name):
    fit = at_typical(name, 12)
    dense, expected = Dense(fit.model, fit.params), []
    for rows in dense.subjects.values():
        r, Z, psi, _ = dense.parts(rows, 1)
        values, vectors = np.linalg.eigh(psi)
        root = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-9]
        axis = np.linspace(-7, 7, 401 if root.shape[1] == 2 else 20_001)
        u = np.reshape(np.meshgrid(*[axis] * root.shape[1]), (root.shape[1], -1)) if root.size else np.zeros((0, 1))
        errors = r[:, None] - Z @ root @ u
        height = sum(error_law(fit, dense, t).logpdf(e) for t, e in zip(dense.times[rows], errors, strict=True))
        expected.append(np.log(np.exp(height + stats.norm.logpdf(u).sum(axis=0)).sum() * (axis[1] - axis[0]) ** len(u)))
    np.testing.assert_allclose(fit.solution.subject_llf[fit.model.panel.by_id], expected, atol=5e-3)


@pytest.mark.parametrize("name", INTEGRATED)
def test_integrated_gradients_are_within_a_small_part_of_their_sd(name):
    # From a shape of 1 the density has a cusp, which the gradient rounds off on purpose.
    truth = at_typical(name, 100, shapes=(0.5, -0.6, 0.0, 0.7, 0.2)).solution
    solution, coordinates = truth.resample(np.random.default_rng(0)), Coordinates(truth.problem)
    x, optimiser = coordinates.locate(truth.entries), Optimiser(coordinates, solution.y)
    expected = approx_fprime(
        x, lambda x: Solution(truth.problem, coordinates.entries(x), solution.y).llf, 1e-3, centered=True
    )
    assert (np.abs(optimiser.gradient(x) - expected) < 0.05 * np.linalg.norm(optimiser.scores(x), axis=0)).all()


@pytest.mark.parametrize("name", INTEGRATED)
def test_residuals_of_simulated_data_are_normal(name):
    rng, solution = np.random.default_rng(1), at_typical(name, 1500).solution
    residuals = solution.resample(rng).residuals(rng)
    assert stats.kstest(residuals.level1_standardized[0], "norm").pvalue > 1e-3
    assert stats.kstest(stats.chi2.cdf(residuals.distance[0, 0], residuals.df[0, 0]), "uniform").pvalue > 1e-3
    assert abs(residuals.level1.mean()) < 0.08


@pytest.mark.parametrize("stated", [{}, {**geweke.PRIORS, "shares": (2, 5)}])
@pytest.mark.parametrize(
    "arguments",
    [
        {"family": "skew_t", "residual_cov": "ar1", "random_by_class": "proportional"},
        {"family": "ged"},
        {"process": "smooth", "variance": "t + x", "residual_by_class": True},
        {"residual_cov": "unstructured", "random": "0"},
    ],
)
def test_the_prior_gradient_matches_finite_differences(arguments, stated):
    coordinates = Coordinates(model(classes=2, **arguments)._problem)
    prior, x = prior_terms(coordinates, Priors(**stated)), np.random.default_rng(0).uniform(0.3, 1, coordinates.size)
    log_prior = kernel(hamiltonian.log_prior)
    log_prior(prior, coordinates.map, x, gradient := np.zeros(len(x)))
    expected = approx_fprime(x, lambda x: log_prior(prior, coordinates.map, x, np.zeros(len(x))), centered=True)
    np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "name", ["normal, membership regression", "median", "Brownian, variance terms", "t, exponential process"]
)
def test_the_joint_test_passes_and_a_broken_step_fails_it(name):
    """Rounding sends the chain another way on each kind of processor, and a short one passes 4 in 1 of 40 runs.

    So it is then run four times as long, which doubles the z of a real error.
    """
    assert geweke.largest_z(name, 2500) < 4 or geweke.largest_z(name, 10_000) < 4
    assert geweke.largest_z(name, 800, geweke.BROKEN_HAMILTONIAN) > 5


@pytest.mark.parametrize(
    "arguments",
    [
        {"classes": 2, "membership": "x", "random_by_class": "proportional"},
        {"classes": 2, "residual_cov": "ar1", "random": "1", "equal": [["mean.z"]], "formula": "y ~ t + z"},
    ],
)
def test_the_posterior_agrees_with_maximum_likelihood(arguments):
    specified = model(two_classes(400), **arguments)
    ml, bayes = specified.fit(starts=8), quiet_fit(specified, **SHORT)
    assert (abs(bayes.params - ml.params) < 0.7 * ml.bse).all()
    np.testing.assert_allclose(bayes.bse, ml.bse, rtol=0.3)


def test_the_unit_and_origin_of_time_and_outcome_do_not_matter():
    data = two_classes(150)
    plain = quiet_fit(model(data, family="median", classes=2), **SHORT)
    moved = quiet_fit(
        model(data.assign(t=1990 + 10 * data.t, y=1e5 * data.y + 1e7), family="median", classes=2), **SHORT
    )
    assert moved.params["mean[1].t"] / 1e4 == pytest.approx(plain.params["mean[1].t"], abs=0.4 * plain.bse["mean[1].t"])
    assert moved.params["scale"] / 1e5 == pytest.approx(plain.params["scale"], abs=0.4 * plain.bse["scale"])


def test_chains_give_the_same_draws_in_parallel_and_in_any_row_order():
    data, options = two_classes(40), {**SHORT, "draws": 20, "warmup": 20}
    serial = quiet_fit(model(data, family="median", classes=2, membership="x"), **options, n_jobs=1)
    with joblib.parallel_config(backend="threading"):
        parallel = quiet_fit(serial.model.replace(data=data[::-1]), **options, n_jobs=2)
    pd.testing.assert_frame_equal(serial.draws, parallel.draws, check_exact=True)


def test_switching_labels_are_put_right():
    """With three subjects a class and a firm prior, chains cross between labellings."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"id": np.repeat(range(6), 2), "t": [0, 1] * 6, "y": np.repeat([-1, 1], 6) + rng.normal(0, 0.7, 12)}
    )
    fit = quiet_fit(
        model(data, "y ~ 1", classes=2, random="0"), **{**SHORT, "draws": 500}, priors=Priors(mean=(0, 2), shares=10)
    )
    assert (fit.draws["mean[1].Intercept"] > fit.draws["mean[2].Intercept"]).mean() > 0.97


def test_short_chains_warn_and_intervals_hold_their_mass():
    with pytest.warns(FitWarning, match="effective sample size is under 400.*draws="):
        fit = model(two_classes(20)).fit(**SHORT)
    assert not fit.converged
    draws, equal, shortest = fit.draws, fit.conf_int(0.1), fit.conf_int(0.1, kind="hpd")
    for limits in equal, shortest:
        # A refused move repeats a draw, so several can lie on a limit.
        assert ((draws > limits["lower"]) & (draws < limits["upper"])).mean().max() < 0.9 + 0.005
        assert ((draws >= limits["lower"]) & (draws <= limits["upper"])).mean().min() > 0.9 - 0.005
    assert np.diff(shortest.loc["random.var(t)"]) < np.diff(equal.loc["random.var(t)"])
    assert list(fit.convergence) == ["rhat", "ess_bulk", "ess_tail", "geweke"]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ({"transform": "spline"}, {"method": "mcmc"}, "transform cannot be fitted by MCMC"),
        ({"family": "ged", "residual_cov": "ar1"}, {}, "independent errors"),
        ({"survival": Survival("stop", "died")}, {"method": "mcmc"}, "survival cannot be fitted by MCMC"),
        ({"residual_pairs": [(0, 1)]}, {"method": "mcmc"}, "tie in part"),
        ({}, {"draws": 100}, "belong to MCMC"),
        ({"classes": 2, "membership": "x"}, {"method": "mcmc", "priors": Priors(shares=3)}, "no membership covariates"),
        ({}, {"method": "mcmc", "priors": Priors(random=(np.eye(3), 4))}, "3 × 3 scale"),
    ],
)
def test_refused_by_name(arguments, options, message):
    with pytest.raises(InputError, match=message):
        model(with_events(two_classes()), **arguments).fit(**options)


@pytest.mark.parametrize(
    "stated", [{"mean": (0, -1)}, {"random": ([[1, 2], [2, 1]], 3)}, {"shares": "flat"}, {"df": 3}]
)
def test_bad_priors(stated):
    with pytest.raises(InputError, match=f"Priors\\({next(iter(stated))}="):
        Priors(**stated)
