import os
import pickle
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pymc as pm
import pytest
from pandas.testing import assert_frame_equal

import diseasemap_pymc as dm
from diseasemap_pymc.batch import many
from diseasemap_pymc.batch.results import collect
from diseasemap_pymc.batch.work import work

NAMES = {"names": ["cause", "year"], "progress": False}
FIRST, SECOND = ("lung", 2001), ("lung", 2002)


@pytest.fixture
def saved(local_batch, tmp_path):
    return shutil.copytree(Path(local_batch.diagnostics["path"].iloc[0]).parent, tmp_path / "fits")


@pytest.fixture
def in_this_process(monkeypatch):
    """Spare the tests of bookkeeping the start of a worker."""

    def run(jobs, threshold, workers, scratch):
        yield from ((key, work(pickle.dumps(job), threshold)) for key, job in jobs.items())

    monkeypatch.setattr(many, "on_processes", run)


def with_data(model, **columns):
    formula, data = model.args
    return partial(model.func, formula, data.assign(**columns), **model.keywords)


def test_each_fit_is_the_one_that_fit_gives(atlas, local_batch):
    table = local_batch.diagnostics
    assert table.index.tolist() == list(atlas)
    assert (table["status"] == "fitted").all()
    assert table["seed"].is_unique
    alone = dm.fit(atlas[SECOND](), seed=table.loc[SECOND, "seed"], progress=False)
    assert_frame_equal(local_batch.risks.loc[SECOND].iloc[:, :-1], dm.risk_table(alone))
    assert_frame_equal(dm.risk_table(local_batch.load(SECOND)), dm.risk_table(alone))
    assert table.loc[SECOND, "ess_bulk"] == dm.diagnose(alone).table["ess_bulk"].min()
    assert local_batch.risks.index.names == ["cause", "year", "area"]
    assert "6 fitted, 0 reused, 0 failed; 6 converged" in repr(local_batch)


def test_a_rerun_reuses_every_fit(atlas, local_batch, saved, capsys):
    before = {path: path.stat().st_mtime_ns for path in saved.iterdir()}
    built = {(cause, np.int64(year)): model() for (cause, year), model in atlas.items()}
    again = dm.fit_many(built, saved, names=["cause", "year"], draws=1000, cores=2)
    assert (again.diagnostics["status"] == "reused").all()
    assert_frame_equal(again.risks, local_batch.risks)
    assert_frame_equal(again.diagnostics.iloc[:, 1:-1], local_batch.diagnostics.iloc[:, 1:-1])
    assert before == {path: path.stat().st_mtime_ns for path in saved.iterdir()}
    assert "6/6" in capsys.readouterr().err
    higher = dm.fit_many(atlas, saved, threshold=1.5, **NAMES)
    assert higher.risks["exceedance"].sum() < again.risks["exceedance"].sum()


def test_only_what_changed_is_fitted_again(atlas, saved, caplog, in_this_process):
    corrected = {key: with_data(model, lung2002=np.arange(16) + 9) for key, model in atlas.items()}
    batch = dm.fit_many(corrected, saved, **NAMES)
    assert batch.diagnostics.query("status == 'fitted'").index.tolist() == [SECOND]
    assert "data or settings changed: ('lung', 2002)." in caplog.text
    assert dm.risk_table(batch.load(SECOND))["cases"].tolist() == list(range(9, 25))
    first = batch
    for change in ({"seed": 1}, {"method": "block"}):
        batch = dm.fit_many({FIRST: atlas[FIRST]}, saved, **change, **NAMES)
        assert batch.diagnostics["status"].tolist() == ["fitted"]
    with pytest.raises(ValueError, match="A later run has replaced"):
        first.load(FIRST)


def test_a_failed_refit_does_not_pass_off_the_old_fit(atlas, saved, in_this_process):
    models = atlas | {FIRST: with_data(atlas[FIRST], lung2001=-1)}
    with pytest.warns(dm.DiseaseMapWarning, match=r"1 of 6 fits failed.*'lung2001'"):
        batch = dm.fit_many(models, saved, **NAMES)
    assert batch.diagnostics["status"].tolist() == ["failed"] + ["reused"] * 5
    assert len(batch.risks) == 5 * 16
    with pytest.raises(ValueError, match=r"failed.*negative"):
        batch.load(FIRST)
    with pytest.raises(KeyError, match="no fit named 'lung'"):
        batch.load("lung")
    assert (dm.fit_many(atlas, saved, **NAMES).diagnostics["status"] == "reused").all()


def test_warnings_and_notices_come_back_and_outlast_a_rerun(scotland, tmp_path, in_this_process):
    models = {"../a b": dm.models.bym2("cases ~ 1", scotland, expected="expected")}
    models["../A b"] = models["../a b"]
    for status in ("fitted", "reused"):
        with pytest.warns(dm.ConvergenceWarning, match=r"Do not rely yet on '\.\./a b'"):
            batch = dm.fit_many(models, tmp_path, draws=20, progress=False)
        row = batch.diagnostics.loc["../a b"]
        assert row["status"] == status
        assert "too few effective draws" in row["warnings"]
        assert "Islands" in row["notices"]
        assert not batch.risks["converged"].any()
    assert len({path.name.lower() for path in tmp_path.glob("*.nc")}) == 2


def test_a_job_that_cannot_be_sent_fails_alone(atlas, saved):
    unsendable = with_data(atlas[FIRST], unused=[lambda: 0] * 16)
    with pytest.warns(dm.DiseaseMapWarning, match="1 of 7 fits failed.*local object"):
        batch = dm.fit_many(atlas | {("lung", None): unsendable}, saved, **NAMES)
    assert batch.diagnostics.index[-1] == ("lung", "None")
    with pytest.raises(ValueError, match="failed"):
        batch.load(("lung", None))


class Fatal(str):
    """A formula that ends the process which unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_process_that_dies_costs_no_other_fit(atlas, local_batch, tmp_path):
    children = set(psutil.Process().children())
    first = atlas[FIRST]
    fatal = partial(first.func, Fatal(first.args[0]), first.args[1], **first.keywords)
    with pytest.warns(dm.DiseaseMapWarning, match="1 of 6 fits failed.*died twice"):
        batch = dm.fit_many(atlas | {FIRST: fatal}, tmp_path, workers=1, **NAMES)
    assert_frame_equal(batch.risks, local_batch.risks.iloc[16:])
    assert set(psutil.Process().children()) <= children


def test_a_file_that_is_not_ours_is_left_alone(atlas, saved):
    path = next(saved.iterdir())
    path.write_text("notes")
    with pytest.raises(FileExistsError, match="Move it away"):
        dm.fit_many(atlas, saved, **NAMES)
    assert path.read_text() == "notes"


def test_models_with_different_axes_share_a_table(scotland_fit, panel_fit):
    risks = {"map": dm.risk_table(scotland_fit), "panel": dm.risk_table(panel_fit)}
    table = collect({name: {"converged": True} for name in risks}, risks, ["model"], {}).risks
    assert str(table.index.levels[2][0]) == "2001"
    assert table.index.names == ["model", "area", "time"]
    assert table["mean"].to_dict()["panel", "b", 2003] == risks["panel"].loc[("b", 2003), "mean"]
    assert table.loc["map", "mean"].tolist() == risks["map"]["mean"].tolist()


def test_mistakes_are_refused_before_anything_is_written(atlas, tmp_path):
    model, folder = atlas[FIRST], tmp_path / "fits"
    with model() as changed:
        pm.Normal("more")
    for models, options, message in [
        ([model], {}, "must be a dict"),
        ({}, {}, "must be a dict"),
        ({"a": changed}, {}, "For 'a', fit_many needs a model.*not been changed"),
        ({"a": lambda: model()}, {}, "functools.partial"),
        ({"a": partial(model, expect="e")}, {}, "For 'a', dm.models.bym2.*'expect'"),
        ({"a": partial(model, priors={"phi": object()})}, {}, "cannot tell whether a object"),
        ({1: model, "1": model}, {}, "read the same"),
        ({"a": model, ("b", 1): model}, {}, "tuples of that length"),
        (atlas, {"names": ["cause"]}, "names has 1"),
        (atlas, {"draw": 5}, "must be one of.*got 'draw'"),
        (atlas, {"draws": 0}, "draws must be"),
        (atlas, {"method": "inla"}, "method must be"),
        (atlas, {"seed": None}, "seed must be"),
        (atlas, {"workers": 0}, "workers must be"),
        (atlas, {"client": "tcp://127.0.0.1:1"}, "must be a dask.distributed.Client"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            dm.fit_many(models, folder, **options)
    assert not folder.exists()


@pytest.mark.slow
def test_the_rates_of_a_batch_are_one_table(tmp_path):
    births = dm.datasets.north_carolina_sids()
    models = {
        ("sids", name): partial(dm.models.glm, f"{name} ~ 1", births, population="births")
        for name in ("missing", "cases")
    }
    with pytest.warns(dm.DiseaseMapWarning, match="failed"):
        batch = dm.fit_many(models, tmp_path, names=["cause", "of"], workers=1, progress=False)
    with pytest.warns(dm.DiseaseMapWarning, match=r"have no rates: \('sids', 'missing'\)"):
        table = batch.rates(by=[], per=1000)
    own = dm.rate_table(batch.load(("sids", "cases")), by=[], per=1000)
    assert table.index.names[:2] == ["cause", "of"]
    assert table.loc[("sids", "cases"), "mean"].tolist() == own["mean"].tolist()
    assert (table["converged"].all(), table.attrs["per"]) == (True, 1000)
