"""Case C's block of results.json, as sentences for the summary and figures for the workbook."""

from typing import Any

from .sheets import MONEY, PERCENT, RATIO, WHOLE, Figure


def solvency_lines(block: dict[str, Any]) -> list[str]:
    if block["premium"] is None:
        return []
    return [
        f"Fair premium {block['fair_premium']:,.2f} a year; with a PDR of {block['pdr']:.1%} at "
        f"{100 * block['confidence']:g}%, {block['premium']:,.2f}"
    ]


def solvency_figures(block: dict[str, Any]) -> list[Figure]:
    frequency, severity, copula = (
        (block[name] or {}).get("family") for name in ("frequency", "severity", "copula")
    )
    return [
        ("Risk classes", block["classes"], WHOLE),
        ("Distribution of class frequency", frequency, RATIO),
        ("Distribution of class severity", severity, RATIO),
        ("Burning cost, a year", block["burning_cost"], MONEY),
        ("Fair premium, a year", block["fair_premium"], MONEY),
        ("Solvency index", block["confidence"], PERCENT),
        ("Potential deviation ratio (PDR) of frequency", block["frequency_pdr"], PERCENT),
        ("PDR of severity", block["severity_pdr"], PERCENT),
        ("Premium, loaded by the larger PDR", block["premium"], MONEY),
        ("Share of classes that this premium covers", block["index_reached"], PERCENT),
        ("Kendall's tau of frequency and severity", block["tau"], RATIO),
        ("Copula", copula, RATIO),
        ("Mean premium under the copula", block["copula_mean"], MONEY),
        ("Premium at the solvency index under the copula", block["copula_premium"], MONEY),
    ]
