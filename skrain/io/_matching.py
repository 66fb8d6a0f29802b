"""Which variable holds the rain, by what its names and its unit say."""

import re
import unicodedata
from collections.abc import Mapping
from enum import IntEnum

from skrain._labels import AS_IS, parse_unit, plain
from skrain.io._errors import FileError, PathLike, listed, warn
from skrain.io._options import Options


class Match(IntEnum):
    """For a variable's being the rain. Of several, the one with the most is read."""

    #: It is some other quantity.
    AGAINST = 0
    NONE = 1
    #: It is in mm, as evaporation is too.
    UNIT = 2
    #: Its name is such as "value".
    GENERAL = 3
    #: It is the convective or the large-scale share.
    PART = 4
    RATE = 5
    AMOUNT = 6


#: This and the next are found within a name, as :func:`plain` spells it.
_RAIN = re.compile(
    r"precip|(?<!ter)(?<![gdt])rain|nieder|regen|pluie|lluvia|chuva|neerslag|nedbor|pioggia|"
    r"^(tp\d*|pr|p|pp|rr\d*h?|r1|rsk?|rw|rrr|pcpn?|prcp|prect?|prectot\w*|apcp\w*|ppt|"
    r"qp[ef]\d*|totprec|prate|tprate|mtpr|avgtprate|p01[im]|f?map|mapx|00045)$"
)
_NEVER = re.compile(r"flag|indi[ck]ator|duration|dauer|uncertain|anomal|categor|attributes")
#: The others are whole words.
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
_OTHER = (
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


def _words(name: object) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", text.casefold()))


def _has(pattern: str, name: object) -> bool:
    return bool(re.search(rf"\b({pattern})\b", _words(name)))


def _names_rain(name: object) -> bool:
    # Delft-FEWS has P.obs and P.fcst.
    return bool(_RAIN.search(plain(name)) or re.match(r"(p|rr|tp|pr) \D", _words(name)))


def weigh(name: object, *descriptions: object, units: str = "", chances: bool = False) -> Match:
    """By the name, and where that says nothing by the first description that does.

    With ``chances``, the values are probabilities of exceedance.

    >>> weigh("pwat", "Precipitable water").name, weigh("var61", "Total precipitation").name
    ('AGAINST', 'AMOUNT')
    """
    described, unit = [text for text in descriptions if text], parse_unit(units)
    # A description may mention a radar's maximum range, or the like.
    of_rain = rf"^(time )?({_NO_AMOUNT})|({_NO_AMOUNT})( \w+)? ({_RAIN_WORDS})"
    of_rain += r"|precipitable|water path|time max\w*"
    if _has(_NO_AMOUNT, name) or any(_has(of_rain, text) for text in described):
        return Match.AGAINST
    # The KNMI's rain is called RH.
    is_code = len(plain(name)) < 3 and not _names_rain(name)
    for text in [*described, name] if is_code else [name, *described]:
        counted = re.sub(r"(\d+|past|last) (hours|days)", "", _words(text))
        if _NEVER.search(plain(text)) or _has(_STATISTICS, counted):
            return Match.AGAINST
        if _has(_CHANCES, text) and not chances:
            return Match.AGAINST
        if _has("qc|quality(?! (control|check))", text):  # a flag, or the rain that was checked
            return Match.NONE
        if _has(_PART, text) and not _has("convective and|and convective", text):
            return Match.PART
        if _names_rain(text):
            is_rate = unit.per is not None if unit else _has("rate|intensity", text)
            return Match.RATE if is_rate or _has("intensity", text) else Match.AMOUNT
        if _has(_OTHER, text):
            return Match.AGAINST
    if _GENERAL.match(plain(name)) or chances:
        return Match.GENERAL
    return Match.UNIT if unit == (1, None) and "mm" in units else Match.NONE


def sounds_like_rain(name: object) -> bool:
    """Whether it is a name for an amount of rain or its rate."""
    return weigh(name) >= Match.PART


def has_rain_word(name: object) -> bool:
    """Whether a whole word of it means rain. Regensburg and Rainham have none."""
    return _has(_RAIN_WORDS, name) or bool(re.match(r"(p|n)( (obs|mm|f)\b|$)", _words(name)))


def is_no_place(name: object, *, codes: bool = False) -> bool:
    """Whether all its words are those of a quantity, unlike in Wind River.

    With ``codes``, also if they are as short as T, Q or WS, which may be gauges' names too.
    """
    quantity, words = f"{_RAIN_WORDS}|{_OTHER}" + "|p|n|e" * codes, _words(name)
    rest = re.sub(rf"\b({quantity}|{_FILLERS}|{_CHANCES})\b", "", words)
    is_long = codes or _has(_RAIN_WORDS, name) or re.search(r"[^\W\d]{4}", words)
    is_named = _has(quantity, name) and not re.search("(wind|snow) (river|water)", words)
    return bool(is_named and is_long and not rest.strip())


def names_other(name: object) -> bool:
    """Whether a whole word of it means another quantity."""
    return _has(_OTHER, name)


def choose_variable(source: PathLike, matches: Mapping[str, Match], options: Options) -> str:
    """The one that is asked for, and else the one with the most matches."""
    for wanted in options.variable:
        alike = [name for name in matches if plain(name) == plain(wanted)]
        if wanted in alike or len(alike) == 1:
            return wanted if wanted in alike else alike[0]
    if options.variable:
        raise FileError(
            source, f"has no variable {listed(options.variable)}; it has {listed(matches, 12)}."
        )
    most = max(matches.values(), default=None)
    if most is None or (most is Match.AGAINST and options.units != AS_IS):
        advice = f": it has {listed(matches, 12)}. If one is, name it with `variable=NAME`"
        raise FileError(source, f"holds no variable that could be rain{advice * bool(matches)}.")
    likely = [name for name, own in matches.items() if own is most]
    if {"precipitation", "rain"} == {_words(name).removesuffix(" mm") for name in likely}:
        likely = [name for name in likely if plain(name).startswith("precip")]  # it includes snow
    if len(likely) > 1:
        raise FileError(
            source,
            f"has several variables that could be the rain: {listed(likely, 12)}. Choose one with "
            "`variable=NAME`.",
        )
    (name,) = likely
    if options.units != AS_IS and most in (Match.NONE, Match.UNIT, Match.PART):
        doubt = "seems to be only a part of it" if most is Match.PART else "nothing says so"
        warn(
            source,
            f"{name!r} is taken to be the rain, but {doubt}. If it is, set `variable={name}`.",
        )
    return name
