"""Checks that a portfolio.toml describes its data rightly. Each names what was seen and the key to set."""

from ..settings import Settings
from . import check_averages as averages
from . import check_claims as claims
from . import check_covers as covers
from . import check_factors as factors
from . import check_totals as totals
from .cleaning import Cleaning
from .portfolio import Portfolio


def find_checks(cleaning: Cleaning, settings: Settings, portfolio: Portfolio) -> tuple[str, ...]:
    """A sentence for each doubt, those that would upset the price most first. None stops the pricing."""
    found = [
        claims.every_row_has_one(settings, portfolio),
        claims.one_claim_for_a_group(settings, portfolio),
        claims.row_for_each_claim(settings, portfolio),
        claims.count_against_amount(settings, portfolio),
        claims.count_against_claims_file(cleaning, settings),
        claims.amount_is_a_code(portfolio),
        *averages.mistaken(cleaning, settings, portfolio),
        *claims.reserves_left_out(cleaning, settings),
        totals.exposure(settings, portfolio),
        totals.frequency(settings, portfolio),
        totals.loss_ratio(portfolio),
        *factors.giveaways(portfolio),
        covers.counted_twice(cleaning, settings, portfolio),
        *covers.held_by_claimants(cleaning, settings, portfolio),
        covers.pooled(cleaning, settings),
        *covers.taken_as_held(cleaning, settings),
        totals.set_aside(portfolio.ledger),
        totals.recoveries(portfolio.ledger),
    ]
    return tuple(filter(None, found))
