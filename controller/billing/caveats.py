"""What must be said beside a figure that is money."""

from collections.abc import Iterable

ESTIMATE = "This is the site's own estimate, not the operator's settlement or the utility's bill."


def said(*candidates: object) -> tuple[str, ...]:
    """Those that are sentences, each once. Write each as `condition and "sentence"`."""
    return tuple(dict.fromkeys(each for each in candidates if isinstance(each, str) and each))


def gathered(groups: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return said(*(sentence for group in groups for sentence in group))
