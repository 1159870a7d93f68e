"""Reading a portfolio.toml, and refusing one that is misspelt or contradicts itself."""

import codecs
import contextlib
import datetime
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..settings import (
    UNDECIDED,
    ClaimColumns,
    CoverColumns,
    Factor,
    PolicyColumns,
    Pricing,
    ReviewTerms,
    Settings,
    Source,
    TariffTerms,
)
from .consistency import NUMERIC_KEYS, require_consistent, require_factor_consistent
from .keys import COVER, COVER_REVIEW, FACTOR, FORMAT, KINDS, READING, RESERVED, SECTIONS, TOP, checked
from .text import level_text


def read_document(path: Path) -> dict[str, Any]:
    """The contents of a portfolio.toml, checked."""
    document = _read_toml(path)
    try:
        settings_from(document, path.parent)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return document


def checked_source(file: Path, options: dict[str, Any]) -> Source:
    """A file with reading options that were given outside a portfolio.toml."""
    given = {key: list(v) if isinstance(v, tuple) else v for key, v in options.items() if v is not None}
    rules = {key: rule for key, rule in READING.items() if key != "file"}
    return Source(file.expanduser(), **checked(given, rules, f"for {file.name}"))


def _read_toml(path: Path) -> dict[str, Any]:
    advice = "`freqsev init POLICIES` drafts a portfolio.toml from a policy file."
    if not path.is_file():
        raise InputError(f"There is no file {path}. {advice}")
    if path.suffix.lower() not in (".toml", ".txt", ""):
        raise InputError(f"{path.name} is not a portfolio.toml. {advice}")
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = re.sub(r"\r\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig"))
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.replace("\xa0", " "))  # as pasted from a web page
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path.name} is not UTF-8 text, in line {line}. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Text, and names with spaces or accents, go in "
            "straight quotes; write paths with / and not \\; give each key once."
        ) from None


def settings_from(document: dict[str, Any], folder: Path) -> Settings:
    """The checked settings of a portfolio.toml's contents, whose paths start from ``folder``."""
    if document.get("format") != FORMAT:
        raise InputError(f"the first line must be `format = {FORMAT}`, the format that this release reads.")
    checked(document, TOP, "at the top", "policies")
    _refuse_undecided(document)

    def section(name: str, *required: str) -> dict[str, Any]:
        return checked(document.get(name, {}), SECTIONS[name], f"in [{name}]", *required)

    def file_section(name: str, *required: str) -> tuple[Source, dict[str, Any]]:
        values = section(name, "file", *required)
        reading = {key: values.pop(key) for key in READING if key in values}
        if re.search(r"[\x00-\x1f]", reading["file"]):
            raise InputError(
                f"file in [{name}] has a backslash, which between double quotes makes \\n a new line and "
                '\\t a tab. Write the path with /, as file = "data/new.csv".'
            )
        return Source(folder / Path(reading.pop("file")).expanduser(), **reading), values

    policy_source, policies = file_section("policies")
    claim_source, claims = file_section("claims", "id") if "claims" in document else (None, {})
    factors = [_factor(name, value) for name, value in document.get("factors", {}).items()]
    review = section("review") if "review" in document else None
    settings = Settings(
        name=document.get("name", Path(policy_source.file.name.removesuffix(".gz")).stem),
        currency=document.get("currency", "currency units"),
        policy_source=policy_source,
        policies=PolicyColumns(**policies),
        claim_source=claim_source,
        claims=ClaimColumns(**claims) if claims else None,
        factors={f.name: replace(f, missing_values=policy_source.missing_values) for f in factors},
        pricing=Pricing(**section("pricing")),
        set_aside_missing=section("cleaning").get("missing") == "set aside",
        tariff_terms=_tariff_terms(section("tariff")),
        review_terms=None if review is None else ReviewTerms(**review),
        net_recoveries=section("cleaning").get("recoveries") == "net",
        covers={
            name: _cover(name, keys, policies, review) for name, keys in document.get("covers", {}).items()
        },
    )
    require_consistent(settings)
    return settings


def _refuse_undecided(document: dict[str, Any]) -> None:
    sections = {name: document.get(name, {}) for name in ("policies", "claims")}
    sections |= {f"covers.{name}": keys for name, keys in document.get("covers", {}).items()}
    open_keys = [
        f"{key} in [{name}]"
        for name, keys in sections.items()
        for key, value in (keys.items() if isinstance(keys, dict) else ())
        if value == UNDECIDED and key != "delimiter"
    ]
    if open_keys:
        raise InputError(
            f'{" and ".join(open_keys)} {"are" if len(open_keys) > 1 else "is"} still "{UNDECIDED}": '
            "`freqsev init` could not tell. The comment above each such line gives the candidates and the "
            f'evidence. Put your choice in place of the "{UNDECIDED}".'
        )


def factor_keys(value: Any) -> dict[str, Any]:
    """A factor's entry as keys: a word is its kind, and a list its cuts."""
    return value if isinstance(value, dict) else {"cuts" if isinstance(value, list) else "kind": value}


def _factor(name: str, value: Any) -> Factor:
    if isinstance(value, str) and value not in KINDS:
        raise InputError(f"the factor {name!r} has the unknown kind {value!r}. {suggest(value, KINDS)}")
    fields = checked(factor_keys(value), FACTOR, f"in the factor {name!r}")
    implied = "ordered" if "levels" in fields else "category" if "fixed" in fields else "numeric"
    kind = fields.pop("kind", "numeric" if fields.keys() & NUMERIC_KEYS else implied)
    require_factor_consistent(name, kind, fields)
    if "levels" in fields:
        fields["levels"] = tuple(map(level_text, fields["levels"]))
    if "fixed" in fields:
        fields["fixed"] = {level_text(level): float(value) for level, value in fields["fixed"].items()}
    if "at" in fields:
        fields["at"] = at = str(fields["at"])
        if re.fullmatch(r"\d{4}-\d\d-\d\d", at):
            try:
                datetime.date.fromisoformat(at)
            except ValueError:
                raise InputError(f"at in the factor {name!r} is {at}, and there is no such day.") from None
    if name in RESERVED:
        fields.setdefault("column", name)
    cuts = tuple(float(cut) for cut in fields.pop("cuts", ()))
    return Factor(_factor_name(name), "cuts" if cuts else kind, cuts, **fields)


def _factor_name(name: str) -> str:
    return f"{name} (factor)" if name in RESERVED else name


def _cover(name: str, keys: Any, policies: dict[str, Any], review: dict[str, Any] | None) -> CoverColumns:
    if not (isinstance(keys, dict) and name.strip()):
        raise InputError(f"each cover is a section with a name, as [covers.Glass], and {name!r} is not.")
    fields = checked(keys, COVER, f"in the cover {name!r}")
    if "claims" in fields:
        values = fields["claims"] if isinstance(fields["claims"], tuple) else [fields["claims"]]
        fields["claims"] = tuple(map(level_text, values))
    shared: dict[str, Any]
    shared = {key: policies[key] for key in ("one_claim_per_row", "average_amount") if key in policies}
    if "claim_cost" in policies and "claim_amount" not in fields:
        shared["claim_cost"] = policies["claim_cost"]
    own = checked(fields.pop("review", {}), COVER_REVIEW, f"in [covers.{name}.review]")
    if own and review is None:
        raise InputError(
            f"[covers.{name}.review] is part of a rate review. Add [review], which may be empty."
        )
    terms = None if review is None else replace(ReviewTerms(**review | own), change=own.get("change"))
    return CoverColumns(**shared | fields, review_terms=terms)


def _tariff_terms(values: dict[str, Any]) -> TariffTerms:
    if isinstance(pairs := values.get("interactions"), tuple):
        values["interactions"] = tuple(tuple(map(_factor_name, pair)) for pair in pairs) or "none"
    return TariffTerms(**values)
