"""A pytest plugin, with which scikit-learn's own mixture tests run on momix's class. `.ci/python` shows how."""

import pytest
import sklearn.mixture

import momix

sklearn.mixture.GaussianMixture = momix.GaussianMixture

LEAST_PASSED = 49
LEFT_OUT = {
    "test_check_weights": "it wants a message in which the largest and smallest weights are swapped",
    "test_gaussian_mixture_n_parameters": "it calls the private _n_parameters",
    "test_gaussian_mixture_aic_bic": "it calls the private _n_parameters",
    "test_gaussian_mixture_precisions_init": "it calls the private _set_parameters and _initialize",
    "test_gaussian_mixture_all_init_does_not_estimate_gaussian_parameters": "it counts calls of a private function",
    "test_gaussian_mixture_precisions_init_diag": "it wants the default fit to take as many passes as EM from k-means",
    "test_score": "it wants max_iter=1 to score below the default, but here that pass follows the default's solve",
    "test_regularisation": "it wants 10 components from 2 distinct rows, which momix refuses",
}


def pytest_collection_modifyitems(items):
    for item in items:
        if reason := LEFT_OUT.get(item.originalname):
            item.add_marker(pytest.mark.xfail(reason=reason, strict=True))


def pytest_sessionfinish(session):
    """Skipped tests must not pass for success."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if (passed := len(reporter.stats.get("passed", []))) < LEAST_PASSED:
        reporter.write_line(f"only {passed} of scikit-learn's tests passed, where {LEAST_PASSED} should")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
