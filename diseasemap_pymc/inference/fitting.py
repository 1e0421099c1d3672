"""`fit`: from a model to its posterior."""

import secrets
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import pymc as pm

from .._compat import Fit
from .._interrupts import interruptible
from .._messages import (
    ApproximationWarning,
    ConvergenceWarning,
    MisfitWarning,
    check_choice,
    notice,
    warn,
)
from .._quotas import available_cores
from ..assembly.origins import added_deterministics, origin, unchanged_description
from ..assembly.variants import model_of
from ..posterior.misfit import misfit_advice
from .choice import run_engine
from .derived import needs, with_added
from .memory import with_room
from .result import assemble
from .settings import METHODS, Settings
from .stopping import unmet


def fit(
    model: pm.Model | Fit,
    *,
    method: str = "auto",
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    cores: int | None = None,
    keep: Collection[str] | None = None,
    seed: int | None = None,
    progress: bool = True,
    target_accept: float | None = None,
    ess: int | None = None,
) -> Fit:
    """Draw from a model's posterior.

    Parameters
    ----------
    model : pymc.Model, InferenceData or DataTree
        From `dm.models`, changed or not, or your own. Given a fit, loaded or not, the study that
        it carries is fitted again, with the settings of this call.
    method : {"auto", "block", "nuts", "laplace"}
        The engine. "block" and "nuts" are exact MCMC, and "auto" chooses between them.
        "laplace" is the approximation of INLA. A model whose density you have changed needs NUTS.
    draws, chains : int
        Draws to keep from each of so many chains. A default run that falls short of convergence
        is extended, and thinned to this number.
    tune : int, optional
        Warm-up steps per chain. The default suits the engine.
    cores : int, optional
        The most cores to use. The draws do not depend on it.
    keep : list of str, optional
        The area-level variables to store, to save memory. ``relative_risk``, the
        coefficients and the hyperparameters are always stored.
    seed : int, optional
        The same seed gives the same draws. The fit records the one used.
    progress : bool
        Show a progress bar.
    target_accept : float, optional
        The acceptance rate to tune for; higher takes smaller steps.
    ess : int, optional
        Sample until every hyperparameter, coefficient and risk has so many effective draws and
        the chains agree, and then stop. 400 is the least that counts as converged. ``draws`` is
        then only the most to keep, and is raised if it is too few.

    Returns
    -------
    InferenceData or DataTree
        ArviZ's own container, with ``posterior``, ``log_likelihood``, ``sample_stats``,
        ``observed_data`` and ``constant_data``. ``attrs`` records the method, seed and priors.
        Above 20 million draws times rows, area-level draws are float32 and there is no
        ``log_likelihood``: the criteria work it out in chunks.

    Warns
    -----
    ConvergenceWarning
        If the draws cannot be relied on. `diagnose` gives the details.
    ApproximationWarning
        If "laplace" finds its own result doubtful.
    MisfitWarning
        If the counts are far from what the model can produce. `dm.checks.misfit` has the details.

    Notes
    -----
    **The engine.** "auto" takes NUTS for a model with more than 100 hyperparameters,
    certain gamma effects, or a measured proportion on the logit scale. So it does
    for a changed model: one with a new random variable, potential, data or labels, or from
    ``pm.do`` or ``pm.observe``. A copy, or a new ``Deterministic``, is no change. It also turns to
    NUTS if the block sampler's longest run does not converge on up to 2,000 rows.

    NUTS compiles each model. It can be slow to converge on an effect over more than 300 areas or
    periods, if ``rho`` is near 1 or many periods pin down each area's effect.

    **Extension.** Without ``ess``, a run of at least 4,000 draws that falls short aims for an ESS
    of 600. The block sampler goes on to at most 16 times the length, or 4 on a large model, and
    records its thinning in ``sample_stats.attrs["thinning"]``. NUTS starts new chains. With
    ``ess``, a large map ends at an ESS of about 1,000, as its chains take that long to agree.

    **Laplace.** The reasons for a warning are in ``attrs["doubts"]``. Its checks aim, with no
    guarantee, to keep each risk's mean within 0.1 posterior sds, its sd within 10% and its
    exceedance probability within 0.03. ``attrs["log_marginal_likelihood"]`` can be compared between
    models only if all their priors are proper.

    **Cores.** "block" and "laplace" use several from about 1,000 areas. They use threads, so need
    no ``__main__`` guard. The default ``cores`` and the memory check keep to a container's quotas
    (cgroup 1 or 2), and the environment variable ``LOKY_MAX_CPU_COUNT`` lowers the cores further.

    **A read-only install and home folder** compile afresh in each run. Import this package before
    PyMC or ArviZ, which otherwise fail to load. To keep the compiled code, set
    ``NUMBA_CACHE_DIR=FOLDER`` and ``PYTENSOR_FLAGS=base_compiledir=FOLDER``.

    Examples
    --------
    >>> model = dm.models.bym2("cases ~ aff", dm.datasets.scotland(), expected="expected")
    >>> fit = dm.fit(model, seed=1, progress=False)
    >>> fit.posterior["relative_risk"].shape
    (4, 1000, 56)
    >>> quick = dm.fit(model, ess=400, seed=1, progress=False)
    >>> dm.diagnose(quick).converged, quick.posterior.sizes["draw"] < 1000
    (True, True)
    """
    model = model_of(model, None, "fit")
    check_choice("method", method, METHODS)
    keep = [keep] if isinstance(keep, str) else keep
    for name in keep or ():
        check_choice("Each of keep", name, [v.name for v in model.free_RVs + model.deterministics])
    seed = secrets.randbits(31) if seed is None else seed
    cores = available_cores() if cores is None else cores
    settings = Settings(draws, chains, tune, cores, keep, seed, progress, target_accept, ess)

    description = unchanged_description(model)
    settings = with_room(model, description, settings, method) if ess else settings
    added = added_deterministics(model) if description else []
    more = keep if keep is None else [*keep, *(variable.name for variable in needs(model, added))]
    started = time.perf_counter()
    with interruptible():
        method, outcome = run_engine(method, model, description, replace(settings, keep=more))
        if added and method != "nuts":
            outcome = replace(outcome, posterior=with_added(model, added, outcome.posterior))
    outcome.attrs.update(method=method, seconds=time.perf_counter() - started)
    outcome.attrs["inference"] = "approximate" if method == "laplace" else "exact"
    if method == "laplace":
        notice("This fit is approximate. For results that you will report, use method='auto'.")
    if problems := outcome.diagnosis.problems or unmet(outcome.diagnosis, settings):
        category = ApproximationWarning if outcome.attrs.get("doubts") else ConvergenceWarning
        warn(" ".join(["Do not rely on this fit yet.", *problems]), category)
    with interruptible():
        result = assemble(model, origin(model), description is not None, outcome, settings)
    # A changed model, or draws that are not finite, may defeat the check. That must cost no fit.
    with suppress(ValueError, KeyError):
        if origin(model) is not None and (advice := misfit_advice(result)):
            warn(advice, MisfitWarning)
    return result
