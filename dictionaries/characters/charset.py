"""The classifier's classes: the shape that each is drawn as, and the text that it is read as."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.dictionaries.shipped import MODEL_VERSION, check_version, model_path

WRONG_CUT, SPECK, STRANGER = range(3)
"""The classes that are no character: a part or parts, dirt, and a character outside the set."""
FIRST_CHARACTER = 3
UPRIGHT_RUN = "000"
"""The shape of the class for what is set across a vertical line and is no class of its own."""
KOTO = "こと"
"""The shape of the ligature of these two."""

# Code points that print alike and mean the same. Texts use them interchangeably.
SAME_MARK = {
    **TO_NARROW,
    **str.maketrans("—─–‐−～~◯·･\u3000", "――---〜〜○・・ "),
}


@dataclass(frozen=True)
class Charset:
    shapes: tuple[str, ...]
    labels: tuple[str, ...]
    """The text of each class. A hentaigana's is its ordinary kana."""
    shares: tuple[float, ...]
    """Each class's share of the training samples, which is the classifier's prior."""
    counts: tuple[int, ...]
    """How often each class occurs in the corpora."""
    old_forms: dict[str, str]
    """Old kanji forms and their modern ones."""

    @cached_property
    def index(self) -> dict[str, int]:
        return {shape: i for i, shape in enumerate(self.shapes) if i >= FIRST_CHARACTER}

    @cached_property
    def folding(self) -> dict[int, int]:
        """A `str.translate` table to modern kanji, narrow ASCII and one of each mark."""
        return SAME_MARK | {ord(old): ord(new) for old, new in self.old_forms.items()}

    def save(self, path: Path) -> None:
        columns = {name: getattr(self, name) for name in self.__dataclass_fields__}
        path.write_text(
            json.dumps({"version": MODEL_VERSION, **columns}, ensure_ascii=False), "utf-8"
        )


@cache
def read_charset(path: Path) -> Charset:
    fields = json.loads(path.read_text("utf-8"))
    check_version(path, fields.pop("version", None))
    old_forms = fields.pop("old_forms")
    return Charset(**{name: tuple(column) for name, column in fields.items()}, old_forms=old_forms)


def load_charset() -> Charset:
    return read_charset(model_path("charset"))
