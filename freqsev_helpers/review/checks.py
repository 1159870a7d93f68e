"""What a committee must read before it acts on a review. Each check names what settles it."""

from ..data import Portfolio
from .check_claims import claim_checks
from .check_premiums import cover_checks, mix_checks, premium_checks
from .check_wording import under_covers
from .check_years import part_years, year_checks
from .indication import Indication


def data_checks(recorded: Portfolio, whole: Portfolio, found: Indication) -> list[str]:
    """Reasons to doubt the years, as ``recorded`` before any was dropped, and the claims and premiums."""
    of_claims = {m.projection.portfolio.cover: claim_checks(m, found.total) for m in found.forecasts}
    of_premiums = {a.portfolio.cover: premium_checks(a.premiums) for a in found.accounts if a.premiums}
    checks = [
        *year_checks(recorded),
        *part_years(whole),
        *under_covers(of_claims),
        *under_covers(of_premiums),
    ]
    if not of_premiums:
        checks.append(
            "The review has no premiums, so it gives the premium required, but no loss ratio, change or cap. "
            "Name the column of premiums earned as premium in [policies]"
            + (", or give every cover its premium." if whole.covers else ".")
        )
    return [*checks, *mix_checks(whole, found), *cover_checks(whole, found)]
