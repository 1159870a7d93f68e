"""What the usual English, French and Spanish headers mean.

A header is cut into lower-case words without accents, so that ClaimNb, claim_nb and "Claim nb" are one.
In a pattern, a space matches a break between words or none, and so "num claims" finds numclaims too.
"""

import re
import unicodedata

_CLAIM = "(claims?|clms?|sinistres?|siniestros?|sin|stros?|loss(es)?|accidents?|accidentes?)"
_NUMBER = "(n|nb|nbr|nbre|no|nr|nro|num|number|count|cnt|nombre|numero|cantidad)"
_MONEY = (
    "(amounts?|amt|costs?|cst|paid|payments?|incurred|size|total|montants?|mnt|mt|m|couts?|charges?|reglements?"
    "|indemnites?|importes?|costes?|costos?|montos?|cuantia|pagos?|pagado|indemnizacion)"
)
_POLICY = "(policy|pol|police|poliza|contract|contrat|contrato)"
_KEY = f"(id|ident|identifiant|identifier|key|ref|reference|clave|code|codigo|{_NUMBER})"
_VEHICLE = "(veh|vh|vehicle|car|vehicule|vehiculo|coche)"
_VALUE = "(value|val|price|valeur|prix|valor|precio)"
_UNIT = "(years?|days?|months?|annees?|ans|jours?|mois|anos?|dias?|mes|meses)"


def _either_order(first: str, second: str) -> str:
    return f"{first} {second}|{second} {first}"


# A role's patterns, the surest first. One between ^ and $ must be the whole header.
_ROLES = {
    "policy id": [_either_order(_POLICY, _KEY), f"^{_POLICY}$", "^(id|identifiant|identificador)$"],
    "claim id": [_either_order(_CLAIM, _KEY), "^(claim|sinistre|siniestro|dossier|expediente)$"],
    "any id": [
        "id|ids|identifiant|identificador|uuid|key|ref|vin|plate|email|phone|telephone|telefono|address|adresse",
        f"^(row ?(name|names|{_NUMBER})?|index|obs|unnamed ?0|column ?1)$",
        _either_order("(client|customer|cliente|assure|asegurado)", _KEY),
        "^((first|last|full|customer|client|insured) )?(name|surname|nom|prenom|nombre|apellidos?)$",
    ],
    "exposure": [
        "exposure|exposures|exposition|exposicion|expo|expos|expuestos?",
        f"^(ex|exp)( {_UNIT})?$",
        _either_order(f"({_POLICY}|car|vehicle|earned|risk|risque|riesgo)", "(years|annees|anos)"),
        f"^{_UNIT} (on )?(cover(ed)?|insured|in force|(at )?risk|couverture|assures?|cobertura|vigencia)$",
        "^(insured|years|days|months|annees|jours|mois|anos|dias|meses)$",
        f"^(duration|duree|duracion)( {_UNIT})?$",
    ],
    "count": [_either_order(_CLAIM, _NUMBER), f"^{_CLAIM}$", f"^({_NUMBER}|freq|frequency|frequence)$"],
    "amount": [_either_order(_CLAIM, _MONEY), f"^({_MONEY} )?{_MONEY}( [a-z]+)?$", f"^{_CLAIM}$|incurred"],
    "sum insured": [
        "sum insured|insured (sum|value|amount)|(capital|valeur|somme|montant) assuree?|^(si|tsi|idv)$"
        "|(suma|valor|capital) asegurad[ao]",
        f"{_either_order(_VEHICLE, _VALUE)}|^{_VALUE}$|valeur (venale|neuf)",
    ],
    "premium": ["earned premium|prime acquise|prima devengada", "premiums?|prem|primes?|primas?|cotisation"],
    "start": [
        "start|inception|effective|eff|begin|from|debut|effet|inicio|efecto|desde|alta",
        "renewal|renouvellement|renovacion",
    ],
    "end": [
        "end|expiry|expiration|exp|to|until|fin|echeance|vencimiento|hasta|termino",
        "next renewal|prochain renouvellement|proxima renovacion",
    ],
    "year": [
        f"^(({_POLICY}|uw|underwriting|calendar|exposure|accident|{_CLAIM}|id) )?(year|yr)$",
        f"^(annee|an|a|ano|anio)( (reference|survenance|souscription|ocurrencia|{_POLICY}|{_CLAIM}))?$",
        "^(exercice|exe|ejercicio)$",
    ],
    "claim date": [f"{_CLAIM}|occurrence|occurred|survenance|ocurrencia", "^(date|fecha)$"],
    "DriverAge": ["birth|birthdate|born|dob|naissance|naiss|nacimiento|nac"],
    "LicenceAge": ["licen[cs]e|licensed|permis|carnet|permiso|licencia"],
    "VehicleAge": [
        "registration|registered|matriculation|immatriculation|circulation|dmc|mec|matriculacion|fabricacion",
        f"manufactured?|built|{_either_order(f'({_VEHICLE}|model)', '(year|annee|ano)')}",
    ],
    "about claims": [f"{_CLAIM}|severity|burning|pure premium|prime pure|prima pura|sinistralite"],
    "claim history": [
        "history|hist|prior|previous|prev|past|last|anterieurs?|antecedents?|anteriores|previos"
    ],
    "discount": ["no claims? (bonus|discount|years)|claims? free|ncd|ncb|sans sinistres?|sin siniestros?"],
    "hindsight": ["lapsed?|cancel(led|lation)?|renewed|resiliation|resilie|anulacion|anulada|baja"],
    "code": [
        "code|codigo|cp|zip|postcode|postal|insee|zone|zona|area|region|territory|district|departement|dept"
        "|province|provincia|make|brand|marque|marca|model|modele|modelo|type|tipo|usage|uso|channel|canal"
    ],
    "days": ["days?|jours?|dias?"],
    "months": ["months?|mois|mes|meses"],
}
_FILLERS = {"of", "de", "du", "des", "del", "d", "la", "le", "el", "the", "en"}
_PATTERNS = {
    role: [re.compile(rf"\b(?:{re.sub(' [?]?', ' ?', pattern)})\b") for pattern in patterns]
    for role, patterns in _ROLES.items()
}


def words(header: str) -> str:
    """A header as plain words: "N° de Póliza" is "n poliza", and "ClaimAmount (EUR)" "claim amount eur"."""
    letters = unicodedata.normalize("NFKD", header.replace("#", " number ").replace("º", " "))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    found = map(str.lower, re.findall(r"[A-Z]+[a-z]*|[a-z]+|\d+", _apart(bare)))
    return " ".join(word for word in found if word not in _FILLERS)


def _apart(header: str) -> str:
    """Split NClaims before its second capital, and IDpol after its ID."""
    return re.sub(r"(?<=[A-Z])(?=[A-Z][a-z])", " ", re.sub(r"^ID(?=[a-z])", "ID ", header))


def rank(header: str, role: str) -> int | None:
    """How surely a header names a role, from 0 for the surest, or None if it does not."""
    text = words(header)
    return next((place for place, pattern in enumerate(_PATTERNS[role]) if pattern.search(text)), None)


def names(header: str, role: str) -> bool:
    """Whether a header may name a role."""
    return rank(header, role) is not None
