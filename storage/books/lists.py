"""Tell a list's item by how it begins."""

import re
from typing import NamedTuple

# A mark that is repeated is a leader, or stands for a name: ○○株式会社.
_BULLET = re.compile(r"(?:([・･•·◦‣▪●○])(?!\s*\1)|[-–](?=\s+\D))\s*(?=\S)")
_NUMBER = re.compile(r"([1-9１-９][0-9０-９]{0,2})[.．](?![0-9０-９.．])\s*(?=\S)")
_LABEL = re.compile(
    r"([■□☐☑☒✓✔◆◇◎▶▷►➢])(?!\s*\1)\s*\S"
    r"|(?:[①-⒇ⓐ-ⓩ㈠-㈩㋐-㋾❶-❿]"
    r"|[(（](?:[0-9０-９]{1,2}|[a-zａ-ｚア-ン]|[一二三四五六七八九十]{1,3})[)）]"
    r"|[一二三四五六七八九十]{1,3}[、\u3000](?![〇一二三四五六七八九十])"  # Not 二、三日.
    r"|[0-9０-９]{1,2}[)）])\s*\S"
)


class Item(NamedTuple):
    text: str
    """Without its bullet or number. A label such as ① or ☑ says something, and stays."""
    number: int | None = None


def list_item(text: str) -> Item | None:
    if match := _BULLET.match(text):
        return Item(text[match.end() :])
    if match := _NUMBER.match(text):
        return Item(text[match.end() :], int(match[1]))
    return Item(text) if _LABEL.match(text) else None
