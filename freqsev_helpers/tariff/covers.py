"""A tariff for each cover, and tariff.json, which holds either those or one tariff."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..data import Portfolio
from ..errors import listing, require_choice
from ..settings import TariffTerms
from .rating import Tariff, not_whole

FEW_CLAIMS = 50  # below this, even the overall frequency has a 95% interval wider than ±27%


@dataclass(frozen=True)
class CoverTariff:
    """The tariff of the cover ``name``, which is None if all claims are priced together.

    A risk lacks the cover if its column ``held`` is zero, blank or one of the ``missing_values``.
    """

    tariff: Tariff
    name: str | None = None
    held: str | None = None
    missing_values: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False, eq=False)
class TariffByCover(Mapping[str, Tariff]):
    """A tariff for each cover, under its name. ``quote`` sums those of the covers that a risk holds.

    >>> import json, pathlib, tempfile
    >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
    >>> cover = tariff.to_dict() | {"held": None, "missing_values": []}
    >>> stored = {"format": 2, "pricing": None, "covers": {"Glass": cover, "Theft": cover}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "tariff.json")).write_text(json.dumps(stored))
    ...     covers = fs.read_tariff(path)
    >>> covers.adjust("Glass", base_rate=50)["Glass"].base_rate
    50.0
    """

    _covers: tuple[CoverTariff, ...]

    def __getitem__(self, name: str) -> Tariff:
        return {cover.name: cover.tariff for cover in self._covers}[name]

    def __iter__(self) -> Iterator[str]:
        return (str(cover.name) for cover in self._covers)

    def __len__(self) -> int:
        return len(self._covers)

    def __repr__(self) -> str:
        return f"TariffByCover({listing(self, len(self))})"

    @property
    def adjustments(self) -> pd.DataFrame:
        """Each cover's ``Tariff.adjustments``."""
        return pd.concat({name: tariff.adjustments for name, tariff in self.items()}, names=["cover"])

    def adjust(
        self,
        cover: str,
        relativities: Mapping[str, Mapping[Any, float]] | None = None,
        *,
        base_rate: float | None = None,
    ) -> "TariffByCover":
        """A copy in which one cover's tariff is changed, as by ``Tariff.adjust``."""
        require_choice("cover", cover, self)
        tariff = self[cover].adjust(relativities, base_rate=base_rate)
        covers = (replace(own, tariff=tariff) if own.name == cover else own for own in self._covers)
        return TariffByCover(tuple(covers))


def as_one(covers: Sequence[CoverTariff]) -> Tariff | TariffByCover:
    """The ``Tariff`` if there is just one for all claims, and otherwise a ``TariffByCover``."""
    return covers[0].tariff if covers[0].name is None else TariffByCover(tuple(covers))


def rated_or_flat(cover: Portfolio) -> tuple[Portfolio, tuple[str, ...]]:
    """The cover to fit, and its notes. With few claims, it keeps only its factors of fixed relativities."""
    claims = int(cover.policies["claim_count"].sum())
    if claims >= FEW_CLAIMS:
        return cover, ()
    fixed = {name: factor for name, factor in cover.factors.items() if factor.fixed and claims}
    scope = f"but for the fixed relativities of {listing(fixed, len(fixed))}" if fixed else "for every risk"
    note = f"A flat rate {scope}: fitted factors need {FEW_CLAIMS} claims, and this cover has {claims}."
    terms = TariffTerms(cover.tariff_terms.method) if fixed else TariffTerms()
    return replace(cover, factors=fixed, tariff_terms=terms), (note,)


def covers_to_dict(covers: Sequence[CoverTariff]) -> dict[str, Any]:
    """The contents of tariff.json."""
    if covers[0].name is None:
        return covers[0].tariff.to_dict()
    entries: dict[str | None, dict[str, Any]] = {
        cover.name: {"held": cover.held, "missing_values": list(cover.missing_values)}
        | cover.tariff.to_dict()
        for cover in covers
    }
    shared = {key: entries[covers[0].name].get(key) for key in ("currency", "pricing")}
    for entry in entries.values():
        entry.pop("pricing", None)  # expenses are loaded once, on the sum
    needed = max(2, *(entry["format"] for entry in entries.values()))
    return {"format": needed, "name": covers[0].tariff.name, **shared, "covers": entries}


def covers_from_dict(stored: Any) -> list[CoverTariff]:
    """What ``covers_to_dict`` stored."""
    if not (isinstance(stored, dict) and stored.get("format") in (2, 3) and stored.get("covers")):
        return [CoverTariff(Tariff.from_dict(stored))]
    try:
        entries = [
            (name, entry | {"pricing": stored["pricing"]}, entry["held"], tuple(entry["missing_values"]))
            for name, entry in stored["covers"].items()
        ]
    except (KeyError, TypeError, AttributeError) as error:
        raise not_whole(error) from None
    return [CoverTariff(Tariff.from_dict(entry), name, held, blanks) for name, entry, held, blanks in entries]
