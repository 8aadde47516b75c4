"""What must be said beside a figure that is money."""

from controller.settings.tariffs import Tariff

ESTIMATE = "This is the site's own estimate, not the operator's settlement or the utility's bill."


def not_included(tariff: Tariff | None) -> str:
    """What a real bill has besides."""
    if tariff and (tariff.energy or tariff.fixed_usd_per_month or tariff.fixed_usd_per_day):
        return "Taxes, and riders that the tariff does not list, are not included."
    return "Customer charges, delivery by the kWh and taxes are not included."


def sentences(*candidates: object) -> tuple[str, ...]:
    """Those that are sentences, each once. Write each as `condition and "sentence"`."""
    return tuple(dict.fromkeys(each for each in candidates if isinstance(each, str) and each))
