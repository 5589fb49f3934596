"""What the words in a header mean: units, and kinds of channel."""

import re
import unicodedata

# "æ" and "Â" are what a µ becomes in the wrong code page.
_PREFIXES = {"": 1e3, "m": 1.0, "milli": 1.0, "n": 1e-6, "nano": 1e-6}
_PREFIXES |= dict.fromkeys(("u", "μ", "æ", "âμ", "\ufffd", "micro", "mikro"), 1e-3)
_MILLIVOLTS = {prefix + volt: size for prefix, size in _PREFIXES.items() for volt in ("v", "volt", "volts")}

_SECOND = ("s", "sec", "secs", "second", "seconds", "sek", "sekunden")
_SUBUNITS = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_SECONDS = {prefix + second: size for prefix, size in _SUBUNITS.items() for second in _SECOND}
_SECONDS |= {"millis": 1e-3, "micros": 1e-6, "min": 60.0, "minutes": 60.0, "hours": 3600.0}

_UNKNOWN = {"", "-", "?", "nu", "adu", "adc", "au", "a.u.", "counts", "raw", "lsb", "no_units", "none", "n/a"}
_OTHER = {"mmhg", "%", "bpm", "g", "mg", "m/s^2", "m/s2", "degc", "°c", "ohm", "kohm", "hz", "l/min", "kpa"}

_IGNORED = str.maketrans("", "", " []")
_SPELLINGS = str.maketrans({"μ": "u", "°": "deg", "Ω": "Ohm", "·": "*", "−": "-"})

_NOT_ECG = re.compile(
    r"resp|pleth|ppg|spo2|sao2|eeg|emg|eog|gsr|temp|accel|gyro|magn|marker|event|trigger|status|batt|press|flow"
    r"|snore|quality|pulse|rate|chin|position|(?<![a-z])"
    r"(abp|art|bp|cvp|pap|icp|co2|eda|acc|hr|rr|hrv|rsp|off|label)(?![a-z])"
)
_ECG = re.compile(
    r"e[ckx]g|lead|ableitung|d[eé]riva"
    r"|^(mod[. ]*)?(ml ?i{1,3}|d?i{1,3}|d[1-4]|av[rlf]|[-−–] ?avr|avr ?(-|neg)"
    r"|m?v ?(\d\d?r?|[xyz])?|mcl\d?|c[mcs]\d|ml\d)$"
)
# Electrodes of the 10-20 system that no ECG lead is named like, and those of caps with lettered bundles.
_SCALP = re.compile(r"(fp[12z]|(af|f|fc|ft|cp|tp|p|po|t|o)\d\d?|(af|f|fc|c|cp|p|po|o)z)([-:/ ].*)?")
_BUNDLED = re.compile(r"[a-hm]\d\d?([-:/ ].*)?")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip(" ()[]'\"").translate(_IGNORED).lower()


def millivolts_per(unit: str | None) -> float | None:
    return _MILLIVOLTS.get(_plain(unit or ""))


def seconds_per(unit: str | None) -> float | None:
    return _SECONDS.get(_plain(unit or ""))


def known_unit(unit: str | None) -> str | None:
    """The unit, or None if it only says that there is none."""
    if unit is None or _plain(unit) in _UNKNOWN:
        return None
    enclosed = re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", unit.strip())  # but the brackets of mm[Hg] are its own
    return (enclosed[1] or enclosed[2] if enclosed else unit).strip()


def ascii_unit(unit: str) -> str:
    """The unit as near as ASCII can spell it. Any other letter is a question mark, and never dropped."""
    if size := millivolts_per(unit):
        return {1e3: "V", 1.0: "mV", 1e-3: "uV", 1e-6: "nV"}[size]
    spelled = unicodedata.normalize("NFKC", unit).translate(_SPELLINGS)
    return spelled.encode("ascii", "replace").decode()


def is_unit(text: str) -> bool:
    word = _plain(text)
    is_time_format = bool(re.fullmatch(r"[ymdt/ .-]*(h+:)?m+:s+.*", word))
    return word in _MILLIVOLTS or word in _SECONDS or word in _OTHER | _UNKNOWN or is_time_format


def split_unit(title: str) -> tuple[str, str | None]:
    """Split a title such as ``II (mV)``, ``ecg [uV]``, ``time_ms`` or ``U/mV`` into its name and unit."""
    if match := re.fullmatch(r"(.*?)\s*\[((?:[^][]|\[[^][]*\])*)\]", title):
        return match[1], match[2]
    match = re.fullmatch(r"(.*?)\s*\(([^()]*)\)", title)
    if match and is_unit(match[2]):
        return match[1], match[2]
    match = re.fullmatch(r"(.+?)(?:\s+in\s+|\s*[_/,\s]\s*)([^_/,\s]+)", title)
    is_lead_v = (
        match and match[2].lower() == "v" and re.search("lead|e[ck]g", title, re.IGNORECASE) and " V" in title
    )
    if match and (millivolts_per(match[2]) or seconds_per(match[2])) and not is_lead_v:
        return match[1], match[2]
    is_bare_unit = len(title) > 1 and (millivolts_per(title) or seconds_per(title))
    return title, title if is_bare_unit else None


def is_other_signal(name: str) -> bool:
    return bool(_NOT_ECG.search(name.lower()))


def is_ecg_name(name: str) -> bool:
    return bool(_ECG.search(name.lower())) and not is_other_signal(name)


def ecg_channels(names: list[str], units: list[str | None]) -> list[int]:
    """The channels named like an ECG lead; if none is, all that could be one by their name and unit."""
    plain = [name.lower().strip(". ") for name in names]
    bundled = [name for name in plain if _BUNDLED.fullmatch(name)]
    # D1 to D3 are also the limb leads in French and Spanish, but never beside a D5 or an Fz.
    has_cap = (
        sum(map(bool, map(_SCALP.fullmatch, plain))) > 1
        or len(bundled) > 15
        or any(re.match(r"d([5-9]|\d\d)", name) for name in bundled)
    )
    possible = [
        at
        for at, name in enumerate(plain)
        if units[at] in (None, "mV")
        and not is_other_signal(name)
        and not (has_cap and (name in bundled or _SCALP.fullmatch(name)))
    ]
    named = [at for at in possible if is_ecg_name(names[at])]
    # X, Y and Z are Frank's leads if they are voltages, or among a hospital's leads. Else they may be motion.
    frank = [at for at in possible if plain[at] in ("x", "y", "z") and (units[at] or len(named) >= 6)]
    return sorted(named + frank) or possible
