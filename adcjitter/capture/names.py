"""What the names of arrays and columns tell: channels of one capture, I and Q, a choice."""

import re
from collections.abc import Sequence

from ..errors import InputError

_PARTNERS = {"i": "q", "re": "im", "real": "imag", "inphase": "quadrature", "r": "i"}
_CHANNEL = re.compile(
    r"(?i)(?<![a-z])(ch|chan|channel|adc|rx|ant|antenna|ai|ain|input|element)[ _-]?"
    r"(\d+|[a-p](?![a-z]))|(?:^|(?<=/))(c?\d{1,3}|(?-i:[A-H]))$"
)


def listing(names: Sequence[str], most: int = 12) -> str:
    """Return names for a message, cut short where they are many."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:80] for name in names[:most]) + more


def bare(key: str) -> str:
    """Return a key without case and punctuation."""
    return re.sub(r"[\W_]", "", re.sub("[µμ]", "u", key.lower()))


def natural_key(name: str) -> list[str]:
    """Sort ``ch2`` before ``ch10``."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)in[-_ ]phase", "inphase", re.sub(r"\[\d+:\d+\]$", "", name))
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|/", name)
    return [word.lower().replace("imaginary", "imag") for word in words]


def iq_pairs(names: Sequence[str]) -> list[tuple[int, int, str]] | None:
    """Return the places of I and Q and their common name, if all names pair up."""
    places = {tuple(_words(name)): place for place, name in enumerate(names)}
    pairs = []
    for words, place in places.items():
        for at, word in enumerate(words):
            partner = (*words[:at], _PARTNERS.get(word, ""), *words[at + 1 :])
            if partner in places:
                stem = re.sub(r"(?<=[a-z])_(?=\d)|_(?=/)|(?<=/)_", "", "_".join(partner[:at]))
                stem = (stem + "".join(words[at + 1 :])).strip("/")
                if names[place].endswith("_re"):  # As CSV is written: the name stays as it was.
                    stem = names[place].removesuffix("_re")
                pairs.append((place, places[partner], stem))
                break
    used = sorted(place for pair in pairs for place in pair[:2])
    return pairs if pairs and used == list(range(len(names))) else None


def is_channel_name(name: str) -> bool:
    """Tell whether a name is a channel's, such as ``CH1`` or ``adc_b``."""
    return not name.isdigit() and bool(_CHANNEL.search(name))


def are_channels(names: Sequence[str]) -> bool:
    """Tell whether names differ only in a channel's number or letter, or as I and Q."""
    if pairs := iq_pairs(names):
        names = [stem for _, _, stem in pairs]
        if all(re.fullmatch(r"(.*/)?\d+", name) for name in names):
            return True
    return len({_CHANNEL.sub(r"\1#", name) for name in names}) == 1


def split_list(items: Sequence[str], known: Sequence[str]) -> list[str]:
    """Split comma-separated items, except those that are a known name as they stand."""
    parts = ([item] if item in known else item.split(",") for item in items)
    return [part.strip() for each in parts for part in each]


def find_name(wanted: str, names: Sequence[str]) -> list[int]:
    """Return the places of a name; failing that, without regard to case, blanks or bit range."""

    def loose(name: str) -> str:
        return re.sub(r"\s|\[\d+:\d+\]$", "", name).lower()

    exact = [place for place, name in enumerate(names) if name == wanted]
    return exact or [place for place, name in enumerate(names) if loose(name) == loose(wanted)]


def chosen_channels(
    select: Sequence[str], names: Sequence[str], count: int, option: str = "--select"
) -> list[int]:
    """Return the channels that ``option`` asks for."""
    chosen: list[int] = []
    for item in split_list(select, names):
        span = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        if span:
            first, last = int(span[1]), int(span[2] or span[1])
            found = list(range(first, last + 1)) if last < count else []
        else:
            found = find_name(item, names) if item else []
        if not found or (not span and len(found) > 1):
            named = f", or a name among {listing(names)}" if names else ""
            raise InputError(
                f"{option} {item} does not name one of the {count} channels; give numbers from 0 "
                f"to {count - 1}{named}"
            )
        chosen += found
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{option} names a channel twice; name each once")
    return chosen
