import numpy as np

from problems.files import read_claims
from problems.loading import EXAMPLES


def test_the_shipped_claims_are_what_their_label_says():
    file, random = EXAMPLES / "synthetic-claims.csv", np.random.default_rng(2024)
    assert "Synthetic" in file.read_text().splitlines()[0]
    random.integers(0, 1826, 600)  # The days.
    np.testing.assert_allclose(read_claims(file, None), random.lognormal(2, 1.2, 600), atol=0.005)
