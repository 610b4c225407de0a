import numpy as np
import pytest

import twintrace as tt
from tests.models import example


def test_families_are_ranked_by_the_sum_of_each_arms_own_fit():
    model = example("colon")
    families = tt.preview(model).families.query("endpoint == 'OS'")
    fits = tt.fit(model.data.patients, curves=["OS"], time_unit="days", horizon="25 years").table
    summed = fits.query("arm != 'Lev'").groupby("family").aic.sum().sort_values()
    own = families.query("strategy == 'Observation'").set_index("family")
    assert own.index.tolist() == summed.index.tolist()
    assert own.aic.tolist() == pytest.approx(summed.tolist())
    means = fits.query("arm == 'Obs'").set_index("family").restricted_mean / 365.25
    assert own["mean"].tolist() == pytest.approx(means[own.index].tolist())


def test_the_figure_draws_the_family_that_is_asked_for():
    look = tt.preview(example("colon"))
    lines = [
        line for line in look.curves_figure("OS", "exponential").axes[1].lines if line.get_linewidth() > 2
    ]
    assert len(lines) == 2
    for years, survival in (line.get_data() for line in lines):
        assert np.log(survival) == pytest.approx(np.log(survival[-1]) * years / 25)
    with pytest.raises(tt.InputError, match="Did you mean 'weibull'"):
        look.curves_figure("OS", "weibul")
