"""What the usual headers mean, in the main languages of Europe. A header is only a hint: the values decide.

A header is cut into lower-case words without accents, so that ClaimNb, claim_nb and "Claim nb" are one.
In a pattern, a space matches a break between words or none, and so "num claims" finds numclaims too.
"""

import functools
import re

from .. import without_accents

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
_SIZE = f"({_MONEY}|size|total|value|valor|valeur|severity|m|last|hohe|summe|wartosc)"
_POLICY = "(policy|pol|police|poliza|polizza|apolice|polis|contract|contrat|contrato|vertrags?)"
_KEY = f"(id|ident|identifiant|identifier|key|ref|reference|clave|code|codigo|nummer|{_NUMBER})"
_MEAN = "(average|ave|avg|mean|medel|med|snitt|gem)"
_VEHICLE = "(veh|vh|vehicle|car|vehicule|vehiculo|coche|veiculo|veicolo|fahrzeug)"
_VALUE = "(value|val|price|valeur|prix|valor|precio|valore|wert)"
_YEARS = "(years?|yrs?|annees?|ans|anos?|anni|jahre|jaren)"
_MONTHS = "(months?|mois|mes|meses|mesi|monate|maanden)"
_DAYS = "(days?|jours?|dias?|giorni|tage|dagen|dagar)"
_UNIT = f"({_YEARS}|{_MONTHS}|{_DAYS})"


def _either_order(first: str, second: str) -> str:
    return f"{first} {second}|{second} {first}"


# A role's patterns, the surest first. One between ^ and $ must be the whole header.
_ROLES = {
    "policy id": [_either_order(_POLICY, _KEY), f"^{_POLICY}$", "^(id|identifiant|identificador)$"],
    "claim id": [_either_order(_CLAIM, _KEY), "^(claim|sinistre|siniestro|dossier|expediente)$"],
    "any id": [
        "id|ids|identifiant|identificador|uuid|key|ref|vin|plate|email|phone|telephone|telefono"
        "|address|adresse",
        f"^(row ?(name|names|{_NUMBER})?|index|obs|unnamed ?0|column ?1)$",
        _either_order("(client|customer|cliente|assure|asegurado)", _KEY),
        "^((first|last|full|customer|client|insured) )?(name|surname|nom|prenom|nombre|apellidos?)$",
    ],
    "exposure": [
        "exposures?|exposition|exposicion|exposicao|esposizione|eksponering|exponering|expos?|expuestos?"
        "|expostos|jahreseinheiten",
        f"^(ex|exp)( p)?( ({_UNIT}|weights?))?$",
        _either_order(
            f"({_POLICY}|car|vehicle|earned|insured|risk|risque|riesgo|rischio)", "(years|annees|anos)"
        ),
        f"^{_UNIT} (on )?(cover(ed)?|insured|observed|exposed|force|(at )?risk"
        "|couverture|assures?|cobertura|vigencia)$",
        "^(insured|years|days|months|annees|jours|mois|anos|dias|meses|jahre|monate|tage)$",
        f"^(duration|duree|duracion|duracao|durata|dauer|duur|laufzeit|term)( {_UNIT})?$",
    ],
    "count": [
        _either_order(_CLAIM, _NUMBER) + rf"|^{_NUMBER}\s.*\b{_CLAIM}",
        f"^{_CLAIM}$|{_CLAIM} (freq|frequency|ind|indicator|flag|occ)",
        f"^({_NUMBER}|freq|frequency|frequence)$",
    ],
    "amount": [
        _either_order(_CLAIM, _SIZE) + f"|^{_MONEY}\\s.*\\b{_CLAIM}|incurred|severity",
        f"^({_MEAN} )?{_CLAIM}$|^((total|net|gross|{_MEAN}|{_MONEY}) )?({_MONEY}|total)(\\s[a-z]+)?$",
    ],
    "average": [
        "average|ave|avg|mean|severity|sev|moyen|moyenne|moy|medi[oa]|promedio|gemiddelde?|snitt|ortalama"
        f"|sredni[ae]?|durchschnitt[a-z]*|schaden durchschnitt|(per|par|por|pro|je|{_MEAN}) {_CLAIM}"
    ],
    "total": ["total[e]?|tot|totaal|totalt|gesamt[a-z]*|sum|aggregate|agg|all|incurred|ultimate|toplam"],
    "sum insured": [
        "sum ins(ured)?|insured (sum|value|amount)|(capital|valeur|somme|montant) assuree?|^(si|tsi|idv)$"
        "|(suma|valor|capital) asegurad[ao]|importancia segurada|versicherungssumme",
        f"{_either_order(_VEHICLE, _VALUE)}|^{_VALUE}$|valeur (venale|neuf)",
    ],
    "payroll": ["payrolls?|wages|masse salariale|masa salarial|lohnsumme|loonsom"],
    "premium": [
        "earned prem(ium)?|prime acquise|prima devengada|premio ganho",
        "premiums?|prem|prim(i|es?|as?)?|cotisation|premio|skladk[ai]|gwp"
        "|[a-z]*(premie|pramie|praemie|beitrag|beitrage)",
    ],
    "rate of claims": ["burning|pure prem(ium)?|prime pure|prima pura|loss (cost|ratio)|schaden bedarf"],
    "start": [
        "start|inception|effective|eff|beg|begin|beginn|from|debut|effet|inicio|inizio|efecto|desde|alta",
        "renewal|renouvellement|renovacion",
    ],
    "end": [
        "end|ende|expiry|expiration|exp|to|until|fin|fim|fine|echeance|vencimiento|hasta|termino|ablauf",
        "next renewal|prochain renouvellement|proxima renovacion",
    ],
    "year": [
        f"^(({_POLICY}|uw|underwriting|calendar|exposure|accident|{_CLAIM}|id) )?(year|yr|jahr|jaar)$",
        f"^(annee|an|a|ano|anio|anno)( (reference|survenance|souscription|ocurrencia|{_POLICY}|{_CLAIM}))?$",
        "^(exercice|exe|ejercicio|exercicio|period|periode|periodo|uwy|rok|yil)$",
    ],
    "claim date": [f"{_CLAIM}|occur|occurrence|occurred|incident|survenance|ocurrencia", "^(date|fecha)$"],
    "DriverAge": ["birth|birthdate|born|dob|naissance|naiss|nacimiento|nac|nascimento|nascita|geburts[a-z]*"],
    "LicenceAge": ["licen[cs]e|licensed|permis|carnet|permiso|licencia|patente|fuhrerschein"],
    "VehicleAge": [
        "registration|registered|matriculation|immatriculation|circulation|dmc|mec|matriculacion|fabricacion",
        "manufactured?|built|baujahr|bouwjaar",
        _either_order(f"({_VEHICLE}|model|prod)", "(year|annee|ano)"),
    ],
    "about claims": [f"{_CLAIM}|severity|sinistralite|{_either_order(_CLAIM, f'({_SIZE}|{_NUMBER})')}"],
    "claim history": [
        f"(history|hist|prior|previous|prev|past|old|lag|earlier)( {_CLAIM})?|n 1"
        "|(?<!schade.)(?<!schaden.)last"  # in Dutch and German, the claims' cost
        "|anterieurs?|antecedents?|precedente?s?|precedenti|anterior|anteriores|previos|historico|historique"
        "|vorjahr[a-z]*|vor schaden|vorschaeden|vorige?|eerdere?|tidigare|tidligere|poprzedni[a-z]*|onceki"
        "|gecmis|[2-9] (y|yrs?|years)"
    ],
    "discount": ["no claims? (bonus|discount|years)|claims? free|ncd|ncb|sans sinistres?|sin siniestros?"],
    "bonus": ["bonus[a-z]*|malus|bm|bms|crm|sf klasse|schadenfreiheit[a-z]*|merito"],
    "hindsight": [
        "lapsed?|cancel(led|lation)?|renewed|resiliation|resilie|anulacion|anulada|baja|storno",
        "peril|cause|causa|settle(d|ment)|reserves?|recover(y|ies)|fraud|at fault|injur(y|ies|ed)",
    ],
    "code": [
        "code|codigo|cp|zip|postcode|postal|insee|zone?|zona|area|region|territory|district|departement|dept"
        "|province|provincia|make|brand|marque|marca|model|modele|modelo|type|tipo|usage|uso|channel|canal"
        "|plz"
    ],
    "measure": [
        "age|agecat|edad|idade|alter|power|puissance|potencia|hp|kw|km|kilomet[a-z]+|mileage|miles|density"
        "|seniority|tenure|experience|convictions|points|doors|seats|deductible|excess|franchise|income|score"
        "|capacity"
    ],
    "years": [f"{_YEARS}|jahreseinheiten|{_either_order(f'({_POLICY}|car|vehicle)', 'years')}"],
    "months": [_MONTHS],
    "days": [f"{_DAYS}|exp p? days"],
}
_SPELLED = str.maketrans(  # what has no accent to take off
    {"#": " number ", "º": " ", "ł": "l", "Ł": "L", "ı": "i", "ø": "o", "Ø": "O", "ß": "ss", "æ": "ae"}
)
_FILLERS = {"of", "de", "du", "des", "del", "d", "la", "le", "el", "the", "en", "in", "di", "der"}
_PATTERNS = {
    role: [re.compile(rf"\b(?:{re.sub(' [?]?', ' ?', pattern)})\b") for pattern in patterns]
    for role, patterns in _ROLES.items()
}


@functools.cache
def words(header: str) -> str:
    """A header as plain words: "N° de Póliza" is "n poliza", and "ClaimAmount (EUR)" "claim amount eur"."""
    bare = without_accents(header.translate(_SPELLED))
    found = map(str.lower, re.findall(r"[A-Z]+[a-z]*|[a-z]+|\d+", _apart(bare)))
    return " ".join(word for word in found if word not in _FILLERS)


def _apart(header: str) -> str:
    """Split NClaims before its second capital, and IDpol after its ID."""
    return re.sub(r"(?<=[A-Z])(?=[A-Z][a-z])", " ", re.sub(r"^ID(?=[a-z])", "ID ", header))


def rank(header: str, role: str) -> int | None:
    """How surely a header names a role, from 0 for the surest, or None if it does not."""
    text = words(header)
    return next((place for place, pattern in enumerate(_PATTERNS[role]) if pattern.search(text)), None)
