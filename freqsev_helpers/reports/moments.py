"""Case B's block of results.json, as sentences for the summary and figures for the workbook."""

from typing import Any

from .sheets import MONEY, PERCENT, RATIO, WHOLE, Figure


def moment_lines(block: dict[str, Any]) -> list[str]:
    if block["net_rate"] is None:
        return []
    by_value = block["basis"] == "sum insured"
    spec, unit = (".3%", "of the sum insured a year") if by_value else (",.2f", "a year of exposure")
    gross = " to ".join(dict.fromkeys(format(rate, spec) for rate in block["gross_rate"]))
    return [
        f"A year's claims: mean {block['mean']:,.0f}, maximum probable loss {block['mpy']:,.0f} "
        f"at {100 * block['confidence']:g}%",
        f"Net rate {block['net_rate']:{spec}} and gross rate {gross} {unit}",
    ]


def moment_figures(block: dict[str, Any]) -> list[Figure]:
    by_value = block["basis"] == "sum insured"
    rate = "0.000%" if by_value else MONEY
    return [
        ("Years of exposure priced", block["annual_exposure"], WHOLE),
        ("Mean of a year's claims", block["mean"], WHOLE),
        ("Standard deviation", block["variance"] and block["variance"] ** 0.5, WHOLE),
        ("Skewness", block["skewness"], RATIO),
        ("Kurtosis (3 for the normal)", block["kurtosis"], RATIO),
        ("Pearson type", block["curve"], RATIO),
        ("Confidence level", block["confidence"], PERCENT),
        ("Maximum probable yearly loss", block["mpy"], WHOLE),
        ("The same point by FFT, as a check", block["mpy_by_fft"], WHOLE),
        ("Rates are for a year of", "a unit of sum insured" if by_value else "exposure", RATIO),
        ("Pure rate (covers the mean)", block["pure_rate"], rate),
        ("Net rate (covers the maximum probable loss)", block["net_rate"], rate),
        ("Gross rate, at the low profit margin", block["gross_rate"][0], rate),
        ("Gross rate, at the high profit margin", block["gross_rate"][1], rate),
        ("Rate charged", block["charged_rate"], rate),
    ]
