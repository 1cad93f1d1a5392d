import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import momix

REPOSITORY = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def truth():
    """The weights, means and covariances of three overlapping components, by falling weight."""
    factors = np.random.default_rng(0).normal(scale=0.25, size=(3, 3, 3)) + np.eye(3)
    means = np.array([[0.0, 0, 0], [5, 1, -2], [-1, 6, 3]])
    return np.array([0.5, 0.3, 0.2]), means, factors @ factors.transpose(0, 2, 1)


@pytest.fixture(scope="session")
def rows(truth):
    """Simulated by numpy, and read-only."""
    weights, means, covariances = truth
    rng = np.random.default_rng(1)
    labels = rng.choice(3, size=60_000, p=weights)
    noise = rng.standard_normal((len(labels), 3))
    rows = means[labels] + np.einsum("rij,rj->ri", np.linalg.cholesky(covariances)[labels], noise)
    rows.flags.writeable = False
    return rows


@pytest.fixture(scope="session")
def matching():
    return lambda **options: momix.GaussianMixture(3, method="matching", random_state=0, **options)


@pytest.fixture(scope="session")
def fitted(matching, rows):
    return matching().fit(rows)


@pytest.fixture(scope="session")
def assert_same_fit():
    def check(ours, theirs, tolerance):
        for name in ("weights_", "means_", "covariances_"):
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=0, atol=tolerance)

    return check


@pytest.fixture(scope="session")
def command():
    """Runs the program named by MOMIX, or else this checkout's, and returns what it prints."""
    built = ["cargo", "run", "--quiet", "--manifest-path", REPOSITORY / "host/Cargo.toml", "--bin", "momix", "--"]
    program = [os.environ["MOMIX"]] if "MOMIX" in os.environ else built

    def run(*arguments):
        done = subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def recording():
    """Simulated rows of three states that differ only in vibration, and each row's state. Read-only."""
    states = np.repeat([0, 1, 2, 0, 2, 1, 0, 1], [3000, 2500, 2000, 3500, 2000, 2500, 3500, 1000])
    phase = np.cumsum(2 * np.pi / np.array([40.0, 11.0, 4.3])[states])
    rows = np.column_stack([np.sin(phase), np.cos(phase), np.zeros(len(states))])
    rows += np.random.default_rng(4).normal(scale=0.2, size=rows.shape)
    rows.flags.writeable = False
    return rows, states


@pytest.fixture(scope="session")
def detector(recording):
    return momix.StateDetector(random_state=0).fit(recording[0])
