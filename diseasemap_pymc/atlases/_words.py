"""The units and the methods, for a reader with no statistics."""

from collections.abc import Collection, Mapping
from typing import Any

from ..plot._rates import _STANDARDS
from ._estimates import Part


def rate_words(rates: Mapping[str, Any] | None) -> str:
    """Say what a rate is, as in "per 100,000 people a year, age-standardised"."""
    if rates is None:
        return ""
    words = f"per {rates['per']:,.10g} people"
    if not rates["prevalence"]:
        words += " " + rates["period"].replace("per ", "a ")
    if rates["standardised"]:
        words += ", age-standardised" if rates["standard"] else ", standardised"
    return words


def methods(
    parts: Mapping[str, Part], events: str, misfits: Collection[str], withholding: str
) -> list[str]:
    """Return the paragraphs. ``parts`` and ``misfits`` go by the fits' public names."""
    first = next(iter(parts.values()))
    timed, rates = "time" in first.cells.names, first.rates

    def which(names: Collection[str]) -> str:
        return "In this atlas" if len(names) == len(parts) else f"For {'; '.join(names)}"

    few = f" if it is for fewer than {rates['reliable_from']:,.10g} people," if rates else ""
    text = [
        f"Where there are few {events}, their number goes up and down a great deal by chance. So "
        "the figures here are estimates from a Bayesian statistical model, which weighs an area's "
        f"own {events} with those of other areas{' and periods' * timed}. The fewer an area has, "
        "the more its estimate leans on the others. Each cause, and each sex where they are shown "
        "apart, is estimated separately.",
        "Each estimate comes with a range, in which the true figure lies with a probability of "
        "95%, if the model is right. An estimate is marked as uncertain if its range is wider than "
        f"the estimate itself,{few} or if the area has no data of its own.",
    ]
    if rates is not None:
        named = _STANDARDS.get(rates["standard"])
        model = f"the ages of the {named}" if named else "the make-up of one"
        weighted = (
            f"They are standardised: each is the rate that the area would have with {model} "
            "standard population, so that areas can be compared fairly."
            if rates["standardised"]
            else "They are not standardised, so one may be high just because the people are older."
        )
        text.append(f"Rates are {events} {rate_words(rates).partition(', ')[0]}. {weighted}")
    ages = {name: part.rates["ages"] for name, part in parts.items() if part.rates}
    for span in dict.fromkeys(filter(None, ages.values())):
        names = [name for name in ages if ages[name] == span]
        text.append(f"{which(names)}, the rates are for ages {span}.")
    text.append(
        f"The comparison with the whole region sets an area's {events} against the number that it "
        f"would have at the level of all the areas together{' in the same period' * timed}. It "
        "allows for any groups, such as ages, by which the expected numbers were worked out."
    )
    if same := [name for name, part in parts.items() if part.one_trend]:
        text.append(
            f"{which(same)}, the model gives every area the same trend, so it cannot show that one "
            "area has changed more than another."
        )
    if misfits:
        text.append(
            f"{which(misfits)}, the recorded numbers depart from the model by more than chance "
            "explains, so some ranges are too narrow."
        )
    return [*text, *filter(None, [withholding])]


def withholding(events: str, below: int | None, zeros: bool, refit: bool) -> str:
    """Say which counts are not shown."""
    if below is None:
        return ""
    return (
        f"To protect privacy, numbers of {events} under {below}{', other than 0,' * zeros} are "
        "withheld, and so are some larger ones from which they could be worked out. Those areas "
        "still have estimates"
        + ", which were made without the exact numbers that are withheld" * refit
        + "."
    )
