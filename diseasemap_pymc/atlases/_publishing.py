"""`atlas`: from many fits to one folder for the public."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit
from .._messages import ConvergenceWarning, MisfitWarning, listing, warn
from ..batch.relay import Relay
from ..reporting import suppress
from ..reporting._disclosure import check_least
from ..reporting._suppression import TELLING, check_publishable, telling, with_ranges
from . import _words
from ._estimates import Part, check_alike, for_display, period_labels, stacked, tabulate
from ._fits import Fits, doubt_of
from ._folder import atomic_folder, check_folder
from ._places import Places
from ._site import write_site


@dataclass(frozen=True, eq=False, repr=False)
class Atlas:
    """What `atlas` published.

    Attributes
    ----------
    path : pathlib.Path
        The folder. Its first page is ``index.html``.
    estimates, whole : pandas.DataFrame
        The figures by cause, sex, period and area; and those of the whole region.
    left_out : dict
        By name, why each fit that is not shown was left out.
    """

    path: Path
    estimates: pd.DataFrame
    whole: pd.DataFrame
    left_out: dict[Hashable, str]

    def __repr__(self) -> str:
        lacking = f", without {listing(self.left_out)}" * bool(self.left_out)
        return f"<Atlas in {self.path}{lacking}. See .estimates, .whole and .left_out.>"


def atlas(
    fits: Any,
    areas: Any,
    path: str | os.PathLike[str],
    *,
    area: str | None = None,
    names: str | None = None,
    title: str | None = None,
    source: str | None = None,
    events: str = "cases",
    standard: Any = None,
    per: float | None = None,
    suppress_below: int | None = None,
    zeros: bool = False,
    totals: Mapping[str, str] | None = None,
    refit: bool = False,
    overwrite: bool = False,
) -> Atlas:
    """Write an atlas for the public: a folder that works offline and on any static host.

    A fit that failed or did not converge is left out, with a warning and a line on the page.

    Parameters
    ----------
    fits : Batch or dict
        From `dm.fit_many`, or fits by name. A name is a cause, or a tuple of a cause and a sex,
        as the public should read them. Each fit is by area, or each by area and period.
    areas : GeoDataFrame
        The map, joined by id. Only its shapes and names are published.
    path : str or path
        The folder to write.
    area, names, title, source, standard, per
        As in `dm.report`.
    events : str
        What was counted, in the plural, such as "deaths".
    suppress_below, zeros, refit
        As in `dm.report`. The counts of all the fits are protected together, by `dm.suppress`.
    totals : dict, optional
        A label that holds the others and more besides, as ``{"cause": "All causes"}``.
    overwrite : bool
        Replace an atlas at ``path``. Nothing else is ever replaced.

    Returns
    -------
    Atlas
        With the ``path``, the published tables ``estimates`` and ``whole``, and ``left_out``.

    Warns
    -----
    ConvergenceWarning, DiseaseMapWarning
        Naming the fits that are left out.
    MisfitWarning
        Naming the fits whose rates the counts contradict.

    Notes
    -----
    Figures are published to three digits. A ratio is adjusted for strata, and is against the whole
    region in the same period. Forecasts are left out. A batch's fits are read one at a time; those
    that ``refit`` makes are not saved, so a rerun makes them again.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     made = dm.atlas({"Lip cancer": scotland_fit}, dm.datasets.scotland(), folder)
    >>> made.estimates.index.names
    FrozenList(['cause', 'sex', 'time', 'area'])
    """
    check_least(suppress_below, zeros, refit)
    folder, fits, places = Path(path).expanduser().resolve(), Fits(fits), Places(areas, area, names)
    _check_totals(totals, fits, suppress_below)
    check_folder(folder, overwrite)
    left_out = {name: f"It failed. {error}" for name, error in fits.failed.items()}

    def read(fit: Fit) -> Part:
        return places.joined(tabulate(fit, standard, per), fit)

    parts: dict[Hashable, Part] = {}
    with Relay() as relay:
        for name in (name for name in fits.labels if name not in fits.failed):
            if doubt := fits.doubt(name, relay):
                left_out[name] = doubt
            # The counts of a fit that is left out need protecting too, as a total may hold them.
            if name not in left_out or suppress_below is not None:
                with (Relay() if name in left_out else relay).about(name):
                    fit = fits.load(name)
                    if suppress_below is not None:
                        check_publishable(fit)
                    parts[name] = read(fit)
                    del fit
        _require_some(fits, left_out)
        check_alike(parts)
        periods = period_labels(parts)
        counts = _counts(_tables(parts, fits, periods), suppress_below, zeros, totals)
        ends = np.cumsum([len(part.areas) for part in parts.values()])
        marks = np.split(counts["areas"]["withheld"].to_numpy(bool), ends[:-1])
        # The whole region's smoothed rate always comes near its count.
        hidden_totals = counts["whole"]["withheld"].groupby(["cause", "sex"]).any()
        for (name, part), withheld in zip(list(parts.items()), marks, strict=True):
            if name in left_out or not withheld.any():
                continue
            assert suppress_below is not None
            hidden = pd.Series(False, part.cells)
            hidden[part.shown] = withheld
            with relay.about(name):
                if refit:
                    fit = with_ranges(fits.load(name), hidden, suppress_below, zeros)
                    parts[name] = read(fit)
                    if doubt := doubt_of(fit):
                        left_out[name] = f"It was fitted again with ranges. {doubt}"
                    del fit
                elif hidden_totals[fits.labels[name]] or telling(
                    fits.load(name), hidden, suppress_below
                ):
                    warn(TELLING)
        _require_some(fits, left_out)
    for name, reason in left_out.items():
        kind = () if name in fits.failed else (ConvergenceWarning,)
        warn(f"The atlas leaves out {name!r}. {reason}", *kind)

    parts = {name: part for name, part in parts.items() if name not in left_out}
    estimates, whole = (
        for_display(table.assign(**counts[key].reindex(table.index)), periods)
        for key, table in _tables(parts, fits, periods).items()
    )
    frame = places.frame(estimates.index.unique("area"))
    misfits = [fits.in_words(name) for name in parts if name in relay.names(MisfitWarning)]
    hiding = _words.withholding(events, suppress_below, zeros, refit)
    public = {fits.in_words(name): part for name, part in parts.items()}
    with atomic_folder(folder, overwrite) as temporary:
        write_site(
            temporary,
            estimates,
            whole,
            frame,
            names="name" if "name" in frame else None,
            title=f"Atlas of {events}" if title is None else title,
            source=source,
            events=events,
            rate_words=_words.rate_words(next(iter(parts.values())).rates),
            methods=_words.methods(public, events, misfits, hiding),
            left_out=[
                f"{fits.in_words(n)}: no dependable estimates could be made." for n in left_out
            ],
            below=suppress_below,
        )
    return Atlas(folder, estimates, whole, left_out)


def _check_totals(totals: Mapping[str, str] | None, fits: Fits, below: int | None) -> None:
    if totals and below is None:
        raise ValueError("totals= says what to protect, so it needs suppress_below=.")
    known = dict(zip(("cause", "sex"), zip(*fits.labels.values(), strict=True), strict=True))
    for level, label in (totals or {}).items():
        if label not in known.get(level, ()):
            raise ValueError(
                f"totals= takes a 'cause' or a 'sex' of the fits; got {level!r}: {label!r}. The "
                f"causes are {listing(dict.fromkeys(known['cause']), 30)}."
            )


def _require_some(fits: Fits, left_out: Mapping[Hashable, str]) -> None:
    if len(left_out) == len(fits.labels):
        name, reason = next(iter(left_out.items()))
        raise ValueError(f"None of {listing(left_out)} can be published. For {name!r}: {reason}")


def _tables(
    parts: Mapping[Hashable, Part], fits: Fits, periods: pd.Series
) -> dict[str, pd.DataFrame]:
    return {
        key: stacked({fits.labels[n]: getattr(part, key) for n, part in parts.items()}, periods)
        for key in ("areas", "whole")
    }


def _counts(
    tables: dict[str, pd.DataFrame], below: int | None, zeros: bool, totals: Any
) -> dict[str, pd.DataFrame]:
    """Return the ``cases`` that may be published, and which are ``withheld``."""
    if below is None:
        return {key: table[["cases"]].assign(withheld=False) for key, table in tables.items()}
    counts = {key: table.filter(["cases", "trials", "population"]) for key, table in tables.items()}
    safe = suppress(counts, below, zeros=zeros, totals=totals)
    return {key: safe[key].reindex(tables[key].index)[["cases", "withheld"]] for key in tables}
