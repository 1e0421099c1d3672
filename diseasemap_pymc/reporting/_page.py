"""The page, put together."""

import base64
import datetime
import hashlib
import html
import os
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import jinja2

from .._compat import Fit
from .._messages import MisfitWarning, warn
from .._writing import atomic
from ..plot._scales import Breaks
from ..plot._values import check_fit
from ..posterior.accounts import account_of
from ..posterior.misfit import misfit_advice
from ..posterior.quantities import effect_name, threshold_of
from ..posterior.rates import RELIABLE_FROM
from ..posterior.views import View
from ..record.reading import record_of
from ..tables.summaries import USUAL
from ._checks import checks, for_reader
from ._estimates import coefficient_rows, hyperparameter_rows, rounded
from ._maps import maps_of
from ._methods import methods
from ._results import Results, default_reference
from ._summary import summary
from ._suppression import suppression_of
from ._trend import curves, trends


class Report(str):
    """The text of an HTML page, which a notebook shows as the page."""

    def __repr__(self) -> str:
        return f"<Report: an HTML page of {len(self.encode()) / 1000:,.0f} kB>"

    def _repr_html_(self) -> str:
        return (
            '<iframe sandbox="allow-scripts" title="Disease mapping report" '
            f'style="width:100%;height:820px;border:0" srcdoc="{html.escape(self)}"></iframe>'
        )


def report(
    fit: Fit,
    areas: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    area: str | None = None,
    names: str | None = None,
    title: str | None = None,
    source: str | None = None,
    threshold: float = USUAL,
    adjusted: bool | None = None,
    reference: str | None = None,
    standard: Any = None,
    per: float | None = None,
    breaks: Breaks = None,
    suppress_below: int | None = None,
    notes: Iterable[str] = (),
    overwrite: bool = False,
    reliable_from: float = RELIABLE_FROM,
    zeros: bool = False,
    refit: bool = False,
) -> Report:
    """Make one HTML page of maps, tables, diagnostics and methods, which works offline.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`.
    areas : GeoDataFrame
        The polygons or points, joined by id as in `dm.plot.risk_map`.
    path : str or path, optional
        Where to write the page.
    area : str, optional
        The column of ``areas`` that holds the ids. By default, its index.
    names : str, optional
        The column of names to show. By default "name", if a map of polygons has one.
    title : str, optional
        The heading.
    source : str, optional
        Where the data came from. By default, the file that `dm.read_table` read.
    threshold : float
        The relative risk whose exceedance is given.
    notes : list of str
        Lines of text for a section of their own, such as the warnings of a run.
    overwrite : bool
        Replace a file that is already at ``path``.
    adjusted, reference
        As in `dm.risk_table`, but a fit over time is by default compared with the whole region in
        the same period.
    standard, per, reliable_from
        As in `dm.rate_table`. Rates are shown if the fit has populations: by default crude, and
        per 100,000 or, for binomial data, per 100.
    breaks : sequence of float or str, optional
        The cut-points of the SMRs and risks, as in `dm.plot.risk_map`.
    suppress_below : int, optional
        Leave out of the page, and of its source, every count under this and whatever it could be
        worked out from. Smoothed estimates stay, and so do your ``notes``. See `dm.suppress`.
    zeros : bool
        With ``suppress_below``, show the counts of 0.
    refit : bool
        With ``suppress_below``, fit again with the withheld counts as ranges, so that the smoothed
        estimates do not depend on their values.

    Returns
    -------
    str
        The page. A notebook shows it in a frame.

    Notes
    -----
    Without ``suppress_below``, the page holds every exact count and, for a case-control fit, every
    address. Points may be people, so they are named only if you give ``names``. Names, titles and
    notes are shown as text, whatever markup they hold.

    Areas stand out by the default rule of `dm.hot_spots`; with a threshold above 1, only the high
    ones. The page opens on the last period with counts. Above 200 risks, all are screened for
    convergence and the slowest-moving are checked.

    Outlines are simplified to about a thousandth of the map's size. Ohio's 88 counties by 21 years
    make about 200 kB, and Spain's 7,907 municipalities 1.5 MB. The table shows 250 rows until the
    reader asks for more. Printing takes the chosen period, order and filter, and at least the first
    1,000 rows. Without JavaScript there is one map and no table of areas.

    A single time series has nothing to map: use `dm.plot.trends`.

    Examples
    --------
    >>> page = dm.report(scotland_fit, dm.datasets.scotland(), title="Lip cancer in Scotland")
    >>> "<h1>Lip cancer in Scotland</h1>" in page
    True
    """
    check_fit(fit)
    suppression = suppression_of(fit, suppress_below, zeros, refit)
    fit = suppression.fit if suppression else fit
    view = View(False, adjusted, reference or default_reference(fit))
    threshold = threshold_of(fit, threshold)
    results = Results(fit, view, threshold, standard, per, suppression, reliable_from)
    page = page_of(results, maps_of(results, areas, area, names, breaks), title, source, notes)
    # The page says what is wrong; how to mend it is for whoever makes the page.
    for message in results.contradictions:
        warn(message, MisfitWarning)
    for message in (*results.cautions, *results.doubts):
        warn(message)
    if path is not None:
        with atomic(path, overwrite) as temporary:
            temporary.write_text(page, encoding="utf-8", newline="\n")
    return page


def page_of(
    results: Results, maps: dict[str, Any], title: Any, source: Any, notes: Iterable[str]
) -> Report:
    """Return the page of some results, and of their `maps_of`."""
    fit, record, suppress_below = results.fit, record_of(results.fit), results.least
    script, style = _asset("shared.js") + _asset("report.js"), _asset("report.css")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["for_reader"] = for_reader
    environment.filters["rounded"] = str if suppress_below is None else rounded
    environment.policies["json.dumps_kwargs"] = {
        "separators": (",", ":"),
        "ensure_ascii": False,
        "allow_nan": False,
    }
    text = environment.from_string(_asset("report.html")).render(
        **maps,
        summary=summary(results, source),
        trends=trends(results),
        rates=results.rates,
        cautions=results.cautions,
        contradictions=results.contradictions,
        doubts=results.doubts,
        remarks=results.remarks,
        date=datetime.date.today(),
        least=suppress_below,
        suppression=results.suppression,
        title="Disease mapping report" if title is None else title,
        notes=[notes] if isinstance(notes, str) else list(notes),
        account=account_of(fit).lines() if suppress_below is None else [],
        ratio=effect_name(fit),
        noun=results.quantity.noun,
        coefficients=coefficient_rows(fit),
        curves=curves(fit),
        hyperparameters=hyperparameter_rows(fit, symbols=False),
        checks=checks(fit),
        misfit=misfit_advice(fit) if record.family else "",
        methods=methods(results, record),
        script=script,
        style=style,
        script_hash=_digest(script),
        style_hash=_digest(style),
    )
    # A file name in a note can hold bytes that are not text.
    return Report(text.encode(errors="replace").decode())


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    """Return the hash by which the page's security policy allows this text and no other."""
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
