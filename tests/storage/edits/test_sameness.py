"""Which second readings are plainly the same page."""

import pytest

from mojiflow.storage.edits.sameness import Likeness, is_rescan
from typeset_pages import PROSE

FIRST, SECOND = "山田太郎様に1200円を支払いました。", "印刷費と送料は別に請求します。"
PAGE = f"{FIRST}\n{SECOND}\n{PROSE}\n{PROSE}\nStandard form"


def reading(text):
    """A letter before a ? is in doubt."""
    doubts = frozenset(n - 1 - text[:n].count("?") for n, own in enumerate(text) if own == "?")
    text = text.replace("?", "")
    return Likeness(machine=text, proofread=text, doubts=doubts)


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("印刷費", "印剧費", True),
        ("ました。", "ました……………．", True),
        ("form", "forrn", True),
        ("送料は", "送料一は", True),
        (f"{SECOND}\n{PROSE}", f"{PROSE}\n{SECOND}", True),
        ("山田", "川?由?", True),
        ("山田", "佐藤", False),
        ("Standard", "Ordinary", False),
        ("1200", "1700", False),
        ("1200", "12000", False),
        ("1200", "120", False),
        ("1200", "3?8?4?5?", False),
        (PROSE, "", False),
    ],
)
def test_a_rescan(old, new, same):
    assert is_rescan(reading(PAGE), reading(PAGE.replace(old, new, 1))) == same
