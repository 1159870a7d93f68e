"""Case B's block of results.json, as sentences for the summary and figures for the workbook."""

from typing import Any

from .sheets import MONEY, PERCENT, RATIO, WHOLE, Figure


def moment_lines(block: dict[str, Any]) -> list[str]:
    if block["net_rate"] is None:
        return []
    by_value = block["basis"] == "sum insured"
    spec, unit = (".3%", "of the sum insured a year") if by_value else (",.2f", "a year of exposure")
    gross = " to ".join(dict.fromkeys(format(rate, spec) for rate in block["gross_rate_widened"]))
    level, (fault, need) = f"{100 * block['confidence']:g}%", _fault(block)
    lines = [
        f"Maximum probable loss {block['mpy_widened']:,.0f} at {level}, widened for the error in the "
        f"estimated mean of {block['mean']:,.0f} a year; "
        f"worse years average {block['tvar_widened']:,.0f} (TVaR)",
        fault and f"Do not rely on the {level}: {fault} for any such figure without {need}",
        f"Net rate {block['net_rate_widened']:{spec}} and gross rate {gross} {unit}",
        block["fixed_expense"] and f"The gross rate pays a fixed expense of {block['fixed_expense']:,.2f}",
        block["retention"]
        and f"The amounts are of the claims kept under a retention of {block['retention']:,.0f}; "
        f"the rates add {block['ceded']:,.0f} a year ceded",
        f"Not widened, as in the paper: loss {block['mpy']:,.0f}, TVaR {block['tvar']:,.0f}, "
        f"net rate {block['net_rate']:{spec}}",
    ]
    return [line for line in lines if line]


def _fault(block: dict[str, Any]) -> tuple[str, str]:
    """Why the widened figure cannot be relied on, and the remedy; two empty texts if it can."""
    if block["heavy_tail"]:
        return "the tail is too heavy", "a lower retention" if block["ceded"] else "reinsurance"
    return ("the claims are too few", "more experience") if block["few_claims"] else ("", "")


def moment_figures(block: dict[str, Any]) -> list[Figure]:
    by_value, (fault, need) = block["basis"] == "sum insured", _fault(block)
    rate = "0.000%" if by_value else MONEY
    warning: list[Figure] = [(f"Do not rely on it without {need}", fault, RATIO)] if fault else []
    return [
        ("Maximum probable yearly loss, widened", block["mpy_widened"], WHOLE),
        *warning,
        ("Confidence level", block["confidence"], PERCENT),
        ("Mean of the worse years (TVaR), widened", block["tvar_widened"], WHOLE),
        ("Rates are for a year of", "a unit of sum insured" if by_value else "exposure", RATIO),
        ("Pure rate (covers the mean)", block["pure_rate"], rate),
        ("Net rate, widened", block["net_rate_widened"], rate),
        ("Gross rate, widened, at the low profit margin", block["gross_rate_widened"][0], rate),
        ("Gross rate, widened, at the high profit margin", block["gross_rate_widened"][1], rate),
        ("Rate charged", block["charged_rate"], rate),
        ("Fixed expense, for a year of exposure", block["fixed_expense"], MONEY),
        ("Retention on each claim", block["retention"] or "none", WHOLE),
        ("Expected cost above it, which the rates add back", block["ceded"], WHOLE),
        ("Years of exposure priced", block["annual_exposure"], WHOLE),
        ("Years of exposure observed, allowing for weights", block["observed_exposure"], WHOLE),
        ("Mean of a year's claims", block["mean"], WHOLE),
        ("Standard deviation", block["variance"] and block["variance"] ** 0.5, WHOLE),
        ("Skewness", block["skewness"], RATIO),
        ("Kurtosis (3 for the normal)", block["kurtosis"], RATIO),
        ("Pearson type", block["curve"], RATIO),
        ("As in the paper, taking the estimated mean as true:", "", RATIO),
        ("Maximum probable yearly loss", block["mpy"], WHOLE),
        ("The same point by FFT, as a check", block["mpy_by_fft"], WHOLE),
        ("Mean of the worse years (TVaR)", block["tvar"], WHOLE),
        ("Net rate (covers the maximum probable loss)", block["net_rate"], rate),
        ("Gross rate, at the low profit margin", block["gross_rate"][0], rate),
        ("Gross rate, at the high profit margin", block["gross_rate"][1], rate),
    ]
