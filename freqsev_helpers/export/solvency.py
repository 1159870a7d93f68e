"""Case C's block of results.json, as sentences for the summary and figures for the workbook."""

from typing import Any

from .sheets import MONEY, PERCENT, RATIO, WHOLE, Figure

SIGNIFICANCE = 0.05


def solvency_lines(block: dict[str, Any]) -> list[str]:
    level = f"{100 * block['confidence']:g}%"
    lines = [*_spread(block, level), *_dependence(block)]
    if block["premium"] is not None:
        lines.append(
            f"The paper's figures, chance included, and not a price to charge: a PDR of {block['pdr']:.1%} "
            f"lifts the fair premium of {block['fair_premium']:,.2f} a year to {block['premium']:,.2f}, "
            f"which covers {block['index_reached']:.1%} of classes against a target of {level}"
        )
    return lines


def _spread(block: dict[str, Any], level: str) -> list[str]:
    if block.get("pdr_beyond_chance") is None:
        return []
    larger, *margins = (block[f"{name}pdr_beyond_chance"] for name in ("", "frequency_", "severity_"))
    if not any(margins):
        return ["PDR beyond chance: 0%. The classes cannot be told from shuffled ones"]
    frequency, severity = (f"{ratio:.0%}" if ratio else "none found" for ratio in margins)
    return [f"PDR beyond chance: {larger:.0%} at {level} (frequency {frequency}, severity {severity})"]


def _dependence(block: dict[str, Any]) -> list[str]:
    if (p_value := block.get("tau_p_value")) is None:
        return []
    verdict = "more than" if p_value <= SIGNIFICANCE else "no more than"
    return [
        f"Dependence of frequency and severity: Kendall's tau is {block['tau']:z.2f}, "
        f"{verdict} shuffled costs give (p = {p_value:.3f})"
    ]


def solvency_figures(block: dict[str, Any]) -> list[Figure]:
    frequency, severity, copula = (
        (block[name] or {}).get("family") for name in ("frequency", "severity", "copula")
    )
    return [
        ("Potential deviation ratio (PDR) beyond chance", block.get("pdr_beyond_chance"), PERCENT),
        ("PDR of frequency beyond chance", block.get("frequency_pdr_beyond_chance"), PERCENT),
        ("PDR of severity beyond chance", block.get("severity_pdr_beyond_chance"), PERCENT),
        ("Kendall's tau of frequency and severity", block["tau"], RATIO),
        ("Its p-value, against shuffled costs", block.get("tau_p_value"), "0.000"),
        ("Solvency index aimed at", block["confidence"], PERCENT),
        ("Risk classes", block["classes"], WHOLE),
        ("Burning cost, a year", block["burning_cost"], MONEY),
        ("The paper's figures follow, chance included", "not prices to charge", RATIO),
        ("Distribution of class frequency", frequency, RATIO),
        ("Distribution of class severity", severity, RATIO),
        ("Fair premium, a year", block["fair_premium"], MONEY),
        ("PDR of frequency", block["frequency_pdr"], PERCENT),
        ("PDR of severity", block["severity_pdr"], PERCENT),
        ("Premium, loaded by the larger PDR", block["premium"], MONEY),
        ("Share of classes that this premium covers", block["index_reached"], PERCENT),
        ("Copula", copula, RATIO),
        ("p-value of the copula's fit", block.get("copula_p_value"), "0.000"),
        ("Mean premium under the copula", block["copula_mean"], MONEY),
        ("Premium at the solvency index under the copula", block["copula_premium"], MONEY),
    ]
