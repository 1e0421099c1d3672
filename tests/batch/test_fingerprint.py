import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import diseasemap_pymc as dm
from diseasemap_pymc.batch.fingerprint import digest
from diseasemap_pymc.batch.jobs import make_jobs
from diseasemap_pymc.models.pymc_model import origin
from tests.zoo import MODELS, build


def fingerprint(model):
    return make_jobs({"a": model}, 0, {})["a"].fingerprint


@pytest.mark.filterwarnings("ignore:The overall rate")
@pytest.mark.parametrize("name", MODELS)
def test_every_factory_can_be_sent_and_built_again(name):
    model = build(name, len(MODELS[name]) - 1)
    job = pickle.loads(pickle.dumps(make_jobs({"a": model}, 0, {})["a"]))
    again = getattr(dm.models, job.factory)(**job.arguments)
    assert fingerprint(again) == fingerprint(model)
    assert origin(again).priors == origin(model).priors
    np.testing.assert_array_equal(origin(again).outcomes.cases, origin(model).outcomes.cases)


def test_whatever_a_fit_depends_on_changes_the_fingerprint(scotland):
    def of(data=scotland, formula="cases ~ aff + C(kind)", **changes):
        if "kind" not in data:
            data = data.assign(kind=pd.Categorical(["u", "r"] * 28, ["u", "r"]))
        return fingerprint(dm.models.bym2(formula, data, **{"expected": "expected"} | changes))

    graph = dm.AreaGraph.from_polygons(scotland)
    found = [
        of(),
        of(scotland.assign(aff=scotland.aff + 1e-9)),
        of(scotland.assign(expected=scotland.expected[::-1].to_numpy())),
        of(scotland.set_axis(scotland.index[::-1])),
        of(scotland.assign(kind=pd.Categorical(["u", "r"] * 28, ["r", "u"]))),
        of(scotland.set_geometry(scotland.translate(1e-3))),
        of(formula="cases ~ aff"),
        of(graph=graph),
        of(graph=graph.link(nearest=scotland)),
        of(graph=graph.link(nearest=scotland).to_libpysal(), component_levels=False),
        of(priors={"sigma": dm.priors.PC(1, 0.02)}),
        of(priors={"sigma": dm.priors.PC(1, 0.0200001)}),
        of(family="negative_binomial"),
    ]
    assert len(set(found)) == len(found)
    assert of(scotland.copy().assign(unrelated=1)) == found[0]


VALUES = st.recursive(st.none() | st.integers() | st.text(max_size=3), st.lists, max_leaves=6)


@given(VALUES, VALUES)
def test_digests_agree_just_when_values_do(first, second):
    assert (digest(first) == digest(second)) == (first == second)
    assert digest([first, second]) != digest([[first], second])
