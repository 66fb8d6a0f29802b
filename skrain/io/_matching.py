"""Decide which variable holds the rain, from its names and its unit."""

import re
import unicodedata
from collections.abc import Mapping
from enum import IntEnum

from skrain._labels import AS_IS, parse_unit, plain
from skrain.io._errors import FileError, PathLike, listed, warn
from skrain.io._options import Options


class Match(IntEnum):
    """How well a variable's names match rain. Of several variables, the best match is read."""

    #: The variable is some other quantity.
    OTHER = 0
    #: Nothing says what the variable is.
    NONE = 1
    #: Only the unit, mm, suggests rain. Evaporation has that unit too.
    UNIT = 2
    #: The name is a general one, such as "value".
    GENERAL = 3
    #: The variable is a part of the rain, such as the convective or the large-scale one.
    PART = 4
    RATE = 5
    AMOUNT = 6


#: This pattern and the next are searched for anywhere in a name, as :func:`plain` spells it.
_RAIN = re.compile(
    r"precip|(?<!ter)(?<![gdt])rain|nieder|regen|pluie|lluvia|chuva|neerslag|nedbor|pioggia|"
    r"^(tp\d*|pr|p|pp|rr\d*h?|r1|rsk?|rw|rrr|pcpn?|prcp|prect?|prectot\w*|apcp\w*|ppt|"
    r"qp[ef]\d*|totprec|prate|tprate|mtpr|avgtprate|p01[im]|f?map|mapx|00045)$"
)
_NEVER_RAIN = re.compile(r"flag|indi[ck]ator|duration|dauer|uncertain|anomal|categor|attributes")
#: The patterns from here on match whole words.
_PART = (
    r"convective|cumulus|stratiform|large scale|grid scale|cp|lsp|acpcp|ncpcp|prc|precc|precl|crr|"
    r"lsrr|cprat|preccon|preclsc|rain(c|nc|sh)|(rain|prec) (con|gsp)"
)
_RAIN_WORDS = (
    r"precip\w*|rain(fall)?|regen(menge|höhe|summe)?|niederschlag(s\w+)?|pluie|lluvia|chuva|"
    r"neerslag|pioggia|nederb[öo]rd\w*|prcp|pcpn?|ppt|prec|prectot\w*|tp|rrr?"
)
_NO_AMOUNT = (
    r"max(imum|imal)?|minimum|peak|m[xn]tpr|\w+max|precipitable|vapou?r|deviation|water path|"
    r"precip water|deficit"
)
_STATISTICS = (
    r"std|stdev|stddev|sd|spread|variance|hours|days|frozen|solid|fraction|ind|type|\w*sform|form|"
    r"count|mask|error|source"
)
_CHANCES = r"prob|probability|chance|pop"
_OTHER_QUANTITIES = (
    r"temp\w*ur[ea]?|temp|lufttemp\w*|t|tt|ta|tair|t 2 m?|2 t|t(min|max|mean|avg)|tas|tmpf?|dwpf|"
    r"dew ?point|wind(speed|gust|dir\w*|geschw\w*|richtung)?|gusts?|ws|wd|ff|[uv] 10|humidity|"
    r"\w*feuchte|\w*feuchtigkeit|rh|relh|pressure|\w*druck|m?slp?|radiation|srad|"
    r"sunshine|cloud|visibility|snow(fall|depth|nc)?|schnee(höhe|hoehe)?|swe|sf|evap\w*|pet|pev|"
    r"etp|eto?|airt|d[eé]bit|vaz[aã]o|caudal|q(obs|sim|mm|ls)|runoff|s?s?ro|soil|melt|snowmelt|"
    r"flow|streamflow|discharge|abfluss|durchfluss|s?qine?|q|h|level|waterlevel|stage|"
    r"wasserstand|pwat|pwv?|prw|ipw|iwv|tcwv?|tq[vci]|tc[ilrs]w|cape|reflectivity|dbzh?|battery|"
    r"voltage|terrain|orography"
)
_FILLERS = (
    r"air|water|river|mean|avg|average|min|max|relative|rel|speed|direction|dir|sea|surface|total|"
    r"tot|sum|amount|depth|height|daily|hourly|obs|observed|out|outdoor|rate|acc|accumulated|"
    r"m|mm|c|deg|h|hr|pct|ms|\d+"
)
_GENERAL = re.compile(
    r"val|wert|messwert|amount|obs|mm$|total|depth|data$|xarraydata|raw$|forecast|fcst|members?$|"
    r"ensemble$|quantiles$"
)


def _split_words(name: object) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", text.casefold()))


def _has_word(pattern: str, name: object) -> bool:
    return bool(re.search(rf"\b({pattern})\b", _split_words(name)))


def _names_rain(name: object) -> bool:
    # Delft-FEWS has P.obs and P.fcst.
    return bool(_RAIN.search(plain(name)) or re.match(r"(p|rr|tp|pr) \D", _split_words(name)))


def match_rain(
    name: object, *descriptions: object, units: str = "", chances: bool = False
) -> Match:
    """Return how well a variable matches rain.

    The name decides, or if it says nothing, the first description that does. With ``chances``, the
    values are probabilities of exceedance.

    >>> match_rain("pwat", "Precipitable water").name
    'OTHER'
    >>> match_rain("var61", "Total precipitation").name
    'AMOUNT'
    """
    texts, unit = [text for text in descriptions if text], parse_unit(units)
    # A description may mention a radar's maximum range, or the like.
    of_rain = rf"^(time )?({_NO_AMOUNT})|({_NO_AMOUNT})( \w+)? ({_RAIN_WORDS})"
    of_rain += r"|precipitable|water path|time max\w*"
    if _has_word(_NO_AMOUNT, name) or any(_has_word(of_rain, text) for text in texts):
        return Match.OTHER
    # A short code says less than its description: the KNMI's rain is called RH.
    is_code = len(plain(name)) < 3 and not _names_rain(name)
    for text in [*texts, name] if is_code else [name, *texts]:
        counted = re.sub(r"(\d+|past|last) (hours|days)", "", _split_words(text))
        if _NEVER_RAIN.search(plain(text)) or _has_word(_STATISTICS, counted):
            return Match.OTHER
        if _has_word(_CHANCES, text) and not chances:
            return Match.OTHER
        if _has_word(
            "qc|quality(?! (control|check))", text
        ):  # a flag, or the rain that was checked
            return Match.NONE
        if _has_word(_PART, text) and not _has_word("convective and|and convective", text):
            return Match.PART
        if _names_rain(text):
            is_rate = unit.per is not None if unit else _has_word("rate|intensity", text)
            return Match.RATE if is_rate or _has_word("intensity", text) else Match.AMOUNT
        if _has_word(_OTHER_QUANTITIES, text):
            return Match.OTHER
    if _GENERAL.match(plain(name)) or chances:
        return Match.GENERAL
    return Match.UNIT if unit == (1, None) and "mm" in units else Match.NONE


def sounds_like_rain(name: object) -> bool:
    """Return whether the name is one for an amount or a rate of rain."""
    return match_rain(name) >= Match.PART


def has_rain_word(name: object) -> bool:
    """Return whether a whole word of the name means rain, unlike in Regensburg or Rainham."""
    return _has_word(_RAIN_WORDS, name) or bool(
        re.match(r"(p|n)( (obs|mm|f)\b|$)", _split_words(name))
    )


def is_quantity_name(name: object, *, codes: bool = False) -> bool:
    """Return whether all words of the name describe a quantity, unlike in Wind River.

    With ``codes``, names as short as T, Q or WS count too, though gauges may have such names.
    """
    quantity = f"{_RAIN_WORDS}|{_OTHER_QUANTITIES}" + ("|p|n|e" if codes else "")
    words = _split_words(name)
    rest = re.sub(rf"\b({quantity}|{_FILLERS}|{_CHANCES})\b", "", words)
    is_long = codes or _has_word(_RAIN_WORDS, name) or re.search(r"[^\W\d]{4}", words)
    is_named = _has_word(quantity, name) and not re.search("(wind|snow) (river|water)", words)
    return bool(is_named and is_long and not rest.strip())


def has_other_quantity(name: object) -> bool:
    """Return whether a whole word of the name means a quantity other than rain."""
    return _has_word(_OTHER_QUANTITIES, name)


def choose_variable(source: PathLike, matches: Mapping[str, Match], options: Options) -> str:
    """Return the name that ``options.variable`` asks for, or else the best match for rain.

    A tie is refused, and a weak match gives a warning.
    """
    for wanted in options.variable:
        alike = [name for name in matches if plain(name) == plain(wanted)]
        if wanted in alike or len(alike) == 1:
            return wanted if wanted in alike else alike[0]
    if options.variable:
        raise FileError(
            source, f"has no variable {listed(options.variable)}; it has {listed(matches, 12)}."
        )
    best = max(matches.values(), default=None)
    if best is None or (best is Match.OTHER and options.units != AS_IS):
        advice = f": it has {listed(matches, 12)}. If one is, name it with `variable=NAME`"
        raise FileError(source, f"holds no variable that could be rain{advice if matches else ''}.")
    likely = [name for name, own in matches.items() if own is best]
    if {"precipitation", "rain"} == {_split_words(name).removesuffix(" mm") for name in likely}:
        likely = [name for name in likely if plain(name).startswith("precip")]  # it includes snow
    if len(likely) > 1:
        raise FileError(
            source,
            f"has several variables that could be the rain: {listed(likely, 12)}. Choose one with "
            "`variable=NAME`.",
        )
    (name,) = likely
    if options.units != AS_IS and best in (Match.NONE, Match.UNIT, Match.PART):
        doubt = "seems to be only a part of it" if best is Match.PART else "nothing says so"
        warn(
            source,
            f"{name!r} is taken to be the rain, but {doubt}. If it is, set `variable={name}`.",
        )
    return name
