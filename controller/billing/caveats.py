"""What must be said beside a figure that is money."""

ESTIMATE = "This is the site's own estimate, not the operator's settlement or the utility's bill."


def sentences(*candidates: object) -> tuple[str, ...]:
    """Those that are sentences, each once. Write each as `condition and "sentence"`."""
    return tuple(dict.fromkeys(each for each in candidates if isinstance(each, str) and each))
