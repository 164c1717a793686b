"""The standard's way of stating a figure."""

from decimal import ROUND_HALF_UP, Decimal


def three_figures(value: float) -> str:
    """Three significant digits, half up, without an exponent: 51.35 gives `51.4` and 1234 gives `1230`."""
    if value == 0:
        return "0.00"
    # Twelve digits first, so that 2.675 rounds as it is written and not as it is stored.
    exact = Decimal(f"{value:.12g}")
    rounded = exact.quantize(Decimal(1).scaleb(exact.adjusted() - 2), ROUND_HALF_UP)
    return f"{rounded.quantize(Decimal(1).scaleb(rounded.adjusted() - 2)):f}"
