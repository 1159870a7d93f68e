"""What a column's header hints at, in the main languages of Europe, and what its cells hold."""

import contextlib
import itertools
import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings import MOST_LEVELS
from .checks import spread_rows
from .factors import looks_banded
from .parse import as_text, header_key, means_no_value, without_accents
from .table import AmbiguousError, Table

_CLAIM = (
    "(claims?|clms?|sinistres?|siniestros?|sinistros?|sinistri|sin|stros?|loss(es)?|accidents?|accidentes?"
    "|schaden|schaeden|schades?|skad(e|er|or)?|szkod[ay]?|hasar)"
)
_NUMBER = (
    "(n|nb|nbr|nbre|no|nr|nro|num|number|counts?|cnt|nombre|numero|cantidad|qtde?|quantidade|anz|anzahl|zahl"
    "|aantal|ant|antall?|liczba|adedi?|sayisi)"
)
_MONEY = (
    "(amounts?|amt|costs?|cst|paid|payments?|payouts?|incurred|montants?|mnt|mt|couts?|charges?|reglements?"
    "|indemnites?|importes?|costes?|costos?|montos?|cuantia|pagos?|pagado|indemnizacion|importo|custos?"
    "|indenizacao|indenizacoes|aufwand|betrag|kosten|kost|kostnad|zahlung(en)?|bedrag|belopp?|kwota|tutari?)"
)
_COST = f"({_MONEY}|size|total|value|valor|valeur|severity|m|last|hohe|summe|wartosc)"
_POLICY = "(policy|pol|police|poliza|polizza|apolice|polis|contract|contrat|contrato|vertrags?)"
_KEY = f"(id|ident|identifiant|identifier|key|ref|reference|clave|code|codigo|nummer|{_NUMBER})"
_MEAN = "(average|ave|avg|mean|medel|med|snitt|gem)"
_VEHICLE = "(veh|vh|vehicle|car|vehicule|vehiculo|coche|veiculo|veicolo|fahrzeug)"
_VALUE = "(value|val|price|valeur|prix|valor|precio|valore|wert)"
_YEARS = "(years?|yrs?|annees?|ans|anos?|anni|jahre|jaren)"
_MONTHS = "(months?|mois|mes|meses|mesi|monate|maanden)"
_DAYS = "(days?|jours?|dias?|giorni|tage|dagen|dagar)"
_DATE = "(date|dt|day|on|fecha|data|datum|dato)"
_PAYMENT = "(paid|pay(ment)?|transaction|trans|paiement|reglement|pago|pagamento|zahlungs?|betaal|betaling)"
_UNIT = f"({_YEARS}|{_MONTHS}|{_DAYS})"


def _either_order(first: str, second: str) -> str:
    return f"{first} {second}|{second} {first}"


# The words for each meaning. A space matches a break between words or none, so that "num claims" finds
# numclaims too. A pattern between ^ and $ must be the whole header.
HEADERS = {
    "policy id": f"{_either_order(_POLICY, _KEY)}|^{_POLICY}$",
    "bare id": "^(id|identifiant|identificador)$",
    "claim id": f"{_either_order(_CLAIM, _KEY)}|^(claim|sinistre|siniestro|dossier|expediente)$",
    "any id": "ids?|identifiant|identificador|uuid|key|ref|vin|plate|email|phone|telephone|telefono|address"
    f"|adresse|{_either_order('(client|customer|cliente|assure|asegurado)', _KEY)}"
    f"|^(row (name|names|{_NUMBER})?|index|obs|unnamed 0|column 1)$"
    "|^((first|last|full|customer|client|insured) )?(name|surname|nom|prenom|nombre|apellidos?)$",
    "exposure": "exposures?|exposition|exposicion|exposicao|esposizione|eksponering|exponering|expos?"
    f"|expuestos?|expostos|jahreseinheiten|^(ex|exp)( p)?( ({_UNIT}|weights?))?$"
    f"|{_either_order(f'({_POLICY}|car|vehicle|earned|insured|risk|risque|riesgo)', '(years|annees|anos)')}"
    f"|^{_UNIT} (on )?(cover(ed)?|insured|observed|exposed|force|(at )?risk|couverture|assures?|cobertura)$",
    "duration": "^(insured|years|days|months|annees|jours|mois|anos|dias|meses|jahre|monate|tage)$"
    f"|^(duration|duree|duracion|duracao|durata|dauer|duur|laufzeit|term)( {_UNIT})?$",
    "payroll": "payrolls?|wages|masse salariale|masa salarial|lohnsumme|loonsom",
    "years": f"{_YEARS}|jahreseinheiten|({_POLICY}|car|vehicle) years",
    "months": _MONTHS,
    "days": f"{_DAYS}|exp p? days",
    "count": rf"{_either_order(_CLAIM, _NUMBER)}|^{_NUMBER}\s.*\b{_CLAIM}"
    f"|{_CLAIM} (freq|frequency|ind|indicator|flag|occ)|^({_CLAIM}|{_NUMBER}|freq|frequency|frequence)$",
    "amount": rf"{_either_order(_CLAIM, _COST)}|^{_MONEY}\s.*\b{_CLAIM}|incurred|severity"
    rf"|^({_MEAN} )?{_CLAIM}$|^((total|net|gross|{_MEAN}|{_MONEY}) )?({_MONEY}|total)(\s[a-z]+)?$",
    "average": "average|ave|avg|mean|severity|sev|moyen|moyenne|moy|medi[oa]|promedio|gemiddelde?|snitt"
    f"|ortalama|sredni[ae]?|(schaden )?durchschnitt[a-z]*|(per|par|por|pro|je|{_MEAN}) {_CLAIM}",
    "total": "totale?|tot|totaal|totalt|gesamt[a-z]*|sum|aggregate|agg|all|incurred|ultimate|toplam",
    "sum insured": "sum ins(ured)?|insured (sum|value|amount)|(capital|valeur|somme|montant) assuree?"
    "|^(si|tsi|idv)$|(suma|valor|capital) asegurad[ao]|importancia segurada|versicherungssumme",
    "value": f"{_either_order(_VEHICLE, _VALUE)}|^{_VALUE}$|valeur (venale|neuf)",
    "premium": "premiums?|prem|prim(i|es?|as?)?|cotisation|premio|skladk[ai]|gwp"
    "|[a-z]*(premie|pramie|praemie|beitrag|beitrage)|earned prem(ium)?",
    "earned": "earned|acquise|devengada|ganho",
    "claim rate": "burning|pure prem(ium)?|prime pure|prima pura|loss (cost|ratio)|schaden bedarf",
    "start": "start|inception|effective|eff|beg|begin|beginn|from|debut|effet|inicio|inizio|efecto|desde|alta"
    "|renewal|renouvellement|renovacion",
    "end": "end|ende|expiry|expiration|exp|to|until|fin|fim|fine|echeance|vencimiento|hasta|termino|ablauf"
    "|next renewal|prochain renouvellement|proxima renovacion",
    "year": f"^(({_POLICY}|uw|underwriting|calendar|exposure|{_CLAIM}|id) )?(year|yr|jahr|jaar)$"
    f"|^(annee|an|a|ano|anio|anno)( (reference|survenance|souscription|ocurrencia|{_POLICY}|{_CLAIM}))?$"
    "|^(exercice|exe|ejercicio|exercicio|period|periode|periodo|uwy|rok|yil)$",
    "claim date": f"{_CLAIM}|occur|occurrence|occurred|incident|survenance|ocurrencia|schaden? (datum|tag)",
    "bare date": "^(date|fecha)$",
    "reported": "report(ed|ing)?|rpt|notif[a-z]*|fnol|advised|declar[a-z]*|aviso|denuncia|meld[a-z]*",
    "paid on": _either_order(_PAYMENT, _DATE),
    "closed": "clos(ed?|ing|ure)|settle(d|ment)|final[a-z]*|cloture|cierre|chiusura|abschluss[a-z]*"
    f"|valuation|updated?|modified|(last|latest|first|dernier|ultimo|letzte) {_PAYMENT}",
    "DriverAge": "birth|birthdate|born|dob|naissance|naiss|nacimiento|nac|nascimento|nascita|geburts[a-z]*",
    "LicenceAge": "licen[cs]ed?|permis|carnet|permiso|licencia|patente|fuhrerschein",
    "VehicleAge": "registration|registered|(im)?matriculation|circulation|dmc|mec|matriculacion|fabricacion"
    f"|manufactured?|built|baujahr|bouwjaar|{_either_order(f'({_VEHICLE}|model|prod)', '(year|annee|ano)')}",
    "claims": f"{_CLAIM}|severity|sinistralite|{_either_order(_CLAIM, f'({_COST}|{_NUMBER})')}",
    # In Dutch and German, the "last" of the claims is their cost.
    "history": f"(history|hist|prior|previous|prev|past|old|lag|earlier)( {_CLAIM})?|n 1|[2-9] (y|yrs?|years)"
    "|(?<!schade.)(?<!schaden.)last|anterieurs?|antecedents?|precedent[ei]?s?|anterior(es)?|previos|historico"
    "|historique|vorjahr[a-z]*|vor schae?den|vorige?|eerdere?|tidigare|tidligere|poprzedni[a-z]*|onceki",
    "discount": "no claims? (bonus|discount|years)|claims? free|ncd|ncb|sans sinistres?|sin siniestros?",
    "bonus": "bonus[a-z]*|malus|bm|bms|crm|sf klasse|schadenfreiheit[a-z]*|merito",
    "hindsight": "lapsed?|cancel(led|lation)?|renewed|resiliation|resilie|anulacion|anulada|baja|storno"
    "|peril|cause|causa|settle(d|ment)|reserves?|recover(y|ies)|fraud|at fault|injur(y|ies|ed)",
    "code": "code|codigo|cp|plz|zip|postcode|postal|insee|zon[ea]?|area|region|territory|district|departement"
    "|dept|province|provincia|make|brand|marque|marca|model[eo]?|type|tipo|usage|uso|channel|canal",
    "measure": "age|agecat|edad|idade|alter|power|puissance|potencia|hp|kw|km|kilomet[a-z]+|mileage|miles"
    "|density|seniority|tenure|experience|convictions|points|doors|seats|deductible|excess|franchise|income"
    "|score|capacity",
}
_PATTERNS = {meaning: rf"\b({words.replace(' ', ' ?')})\b" for meaning, words in HEADERS.items()}
AGES = ("DriverAge", "LicenceAge", "VehicleAge")
_FILLERS = {"of", "de", "du", "des", "del", "d", "la", "le", "el", "the", "en", "in", "di", "der"}
_SPELLED = str.maketrans({"#": " number ", "º": " ", "ł": "l", "ı": "i", "ø": "o", "ß": "ss", "æ": "ae"})


class Column:
    """A column's ``words`` and their ``meanings``, and its cells in each form that they can be read in.

    ``codes`` numbers the distinct values, with -1 for a blank. ``numbers`` and ``dates`` are None if more
    than a few cells are not such. ``figures`` is the numbers with 0 for a blank or a stray word.
    """

    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name, self.header = table, name, header_key(name)
        bare = without_accents(name.translate(_SPELLED))
        self.words = re.findall(r"^ID(?=[a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", bare)
        spaced = " ".join(word.lower() for word in self.words if word.lower() not in _FILLERS)
        self.meanings = {meaning for meaning, pattern in _PATTERNS.items() if re.search(pattern, spaced)}

        self.codes, distinct = pd.factorize(table.column(name))
        self.rows, self.levels = len(self.codes), len(distinct)
        sample = map(as_text, distinct[:: max(self.levels // 200, 1)])
        self.sample = [text for text in sample if not means_no_value(text)]
        self.has_digits = any(map(str.isdigit, "".join(self.sample)))
        self.numbers = figures = self._read(Table.numbers)
        if figures is None:
            # Numbers among many stray words can still take a role, and loading the draft names the words.
            rough = pd.to_numeric(distinct.astype(str).str.replace(",", "."), errors="coerce")
            is_mostly = rough.notna().sum() > 0.6 * self.levels
            figures = np.append(rough, np.nan)[self.codes] if is_mostly else np.full(self.rows, np.nan)
        self.is_numeric = bool(np.isfinite(figures).any())
        self.figures = np.nan_to_num(figures, posinf=0, neginf=0)
        self.positives = self.figures[self.figures > 0]
        self.is_whole = self.is_numeric and bool((self.figures % 1 == 0).all())
        is_recent = abs(self.positives - 2000) <= 100
        self.is_years = self.is_whole and bool(is_recent.any() and is_recent.all())
        self.is_dense = len(self.positives) > 0.75 * self.rows  # so that its zeros show little
        self.is_bands = self.levels <= MOST_LEVELS["ordered"] and looks_banded(set(self.sample))
        # Numbers such as 20240131 and Excel's 45322 are dates only where the header says so.
        is_named = self.is_named("start", "end", "claim date", "bare date", "reported", *AGES)
        is_named = self.is_named("paid on") or (is_named and not self.is_named("claim id", "amount"))
        may_be_dates = is_named and (self.positives > 10_000).all() if self.is_numeric else self.has_digits
        self.dates = self._read(Table.dates) if may_be_dates else None

    def _read(self, reader: Callable[[Table, str], np.ndarray]) -> np.ndarray | None:
        """The cells as numbers or dates, or None. If they read two ways, loading the draft will ask which."""
        table, values = self.table.forgiving(), None
        with contextlib.suppress(InputError):
            try:
                values = reader(table, self.name)
            except AmbiguousError:
                values = reader(table.read_with(decimal=".", date_order="day-first"), self.name)
        return None if values is None or pd.isna(values).all() else values

    def is_named(self, *meanings: str) -> bool:
        """Whether the header may have any of these meanings."""
        return not self.meanings.isdisjoint(meanings)

    @cached_property
    def keys(self) -> set[str]:
        """The values as ids, without case or leading zeros."""
        return {
            as_text(value).lower().lstrip("0") for value in self.table.column(self.name).dropna().tolist()
        }

    @cached_property
    def is_skewed(self) -> bool:
        """Whether its positive numbers are varied and have a long right tail, as the costs of claims do."""
        values = pd.Series(self.positives)
        is_varied = values.nunique() >= np.clip(len(values) / 2, 5, 20)
        return bool(is_varied and values.std() > 0.35 * values.mean() and values.skew() > 0.5)

    @property
    def stated_unit(self) -> str | None:
        """The unit of time that the header names. Of two, as in "Days in year", it is the smaller."""
        return next(filter(self.is_named, ("days", "months", "years")), None)

    @property
    def shown_unit(self) -> str | None:
        """The unit in which the 98th percentile is about one year, as it is for single policies."""
        limits = {"years": (0.2, 1.1), "months": (11, 12.2), "days": (330, 367)}
        top = np.quantile(self.positives, 0.98) if len(self.positives) else 0
        return next((unit for unit, (low, high) in limits.items() if low <= top <= high), None)

    @property
    def calendar_years(self) -> np.ndarray:
        """The year of each date, or else the figures."""
        return self.figures if self.dates is None else pd.DatetimeIndex(self.dates).year.fillna(0).to_numpy()

    def contains(self, part: "Column") -> bool:
        """Whether it is at least as large as another column on nearly every row."""
        return bool(np.mean(self.figures < part.figures - 0.01) < 0.001)

    @property
    def range(self) -> str:
        """Its least and greatest number, or else how many values it has."""
        if self.numbers is None:
            return f"{self.levels:,} values"
        return f"{np.nanmin(self.numbers):,.10g} to {np.nanmax(self.numbers):,.10g}"

    def __str__(self) -> str:
        paid = f", above 0 on {len(self.positives):,} rows, {self.figures.sum():,.2f} in all"
        return f"{self.name!r}: {self.range}{paid if self.is_numeric else ''}"


def distinct_rows(columns: list[Column]) -> int:
    """The number of different combinations that the columns hold."""
    return len(pd.DataFrame({column.name: column.codes for column in columns}).drop_duplicates())


def days_between(start: Column | None, end: Column | None) -> np.ndarray | None:
    """The days from one column of dates to another, with 0 where they are unknown."""
    if not (start and end) or start.dates is None or end.dates is None:
        return None
    return np.nan_to_num((end.dates - start.dates) / np.timedelta64(1, "D"))


def logarithms(columns: list[Column]) -> list[Column]:
    """The columns of small fractions that lie on a straight line with the logarithm of another."""
    rows, varied = spread_rows(columns[0].rows, 1_000), [c for c in columns if c.is_numeric and c.levels > 2]
    values = pd.DataFrame({place: column.figures[rows] for place, column in enumerate(varied)})
    logs = np.log(values.where(values > 0))
    fit = pd.concat([values, logs], axis=1).corr(min_periods=len(values) // 2).to_numpy()
    is_straight = (fit[: len(varied), len(varied) :] > 0.9998) & ~np.eye(len(varied), dtype=bool)
    found = itertools.compress(varied, is_straight.any(axis=1))
    return [column for column in found if not column.is_whole and abs(column.figures).max() < 50]
