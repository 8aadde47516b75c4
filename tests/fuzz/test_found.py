"""The smallest form of each fault that `make fuzz` has found."""

import pytest

from controller.model import BadInput
from controller.settings.load import load_site
from tests.support import write_site


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ('data_dir = "~nobody-here/state"', "site.data_dir: ~nobody-here is nobody's home folder"),
        ('data_dir = "a\\u0000b"', "site.data_dir: must be a path"),
        (f"[billing.adders_usd_per_mwh]\nown = {10**400}", "is not a rate"),
        ("zone = " + "[" * 3000, "nested deeper than the limit"),
        ("a." * 600 + "a = 1", "nested deeper than the limit"),
        (f'[control]\ncycle = "{"x" * 30_000}"', "control.cycle: .* is not a duration"),
    ],
    ids=lambda each: each[:30],
)
def test_a_site_file_is_refused_in_a_few_words(tmp_path, toml, cause):
    with pytest.raises(BadInput, match=cause) as refused:
        load_site(write_site(tmp_path, toml))
    assert len(str(refused.value)) < 1000
