"""Turn some of a job's books into one shard of its search index.

A shard lays the folded letters of its pages end to end. Lines that are read on from one another
form a passage, also from page to page, and no match leaves its passage.
For each letter the shard lists the positions
where it was chosen, or was an alternative.
"""

import re
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mojiflow.analytics.search.costs import MOST_SURPRISE, alternative_costs, edit_costs
from mojiflow.analytics.search.stretches import Stretch
from mojiflow.analytics.search.text import NARROW, WIDE
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.storage.fs.arrayfile import Arrays, starts_of
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.stored import part_rows
from mojiflow.storage.job.versions import fetch

KIND = "mojiflow search 2"
_CORNERS = ["x0", "y0", "x1", "y1"]
_COLUMNS = {
    "lines": ["line", "role", "block"],
    "glyphs": ["line", "text_offset", "span", "text", "confidence", *_CORNERS],
    "lattices": ["span", "candidates", "costs"],
}
# Left as numbers into a dictionary, which spares making millions of short strings.
_ENCODED = {
    "lines": ["source"],
    "glyphs": ["source", "text"],
    "lattices": ["source", "candidates.list.element"],
}
_RUNNING_TEXT = ("body", "heading")
_LATIN_START, _LATIN_END = re.compile("[A-Za-zÀ-ɏ]"), re.compile("[A-Za-zÀ-ɏ,.;:!?)]$")
_FOLIO = re.compile(
    r"[-―ー–—(（〔\[【]+(?:[0-9ivxlIVXLⅰ-ⅻⅠ-Ⅻ]+|[〇一二三四五六七八九十]+)[-―ー–—)）〕\]】]+"
)
"""In ornaments only, since a bare number may well be a paragraph's last line."""
_LONGEST_FOLIO = 10
_UNJOINED = ("ruby", "table_cell")
# Rows are numbered within their page, and no page has this many.
_ROW_BITS = 24
_RUNNING = (1 << _ROW_BITS) - 1
"""Stands for a line in the key of the running text that begins on a page."""


def spelling(label: str, fold: Folder) -> list[tuple[int, str]]:
    """A glyph's folded letters, each with its text. It may make several, as 12 and … do."""
    letters = fold(label)
    printed = list(label) if len(label) == len(letters) else [label][: len(letters)]
    return list(zip_longest(map(ord, letters), printed, fillvalue=""))  # type: ignore[arg-type]


class _Symbols:
    """Numbers for what one position holds: a folded letter, and the text printed there."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[int, str], int] = {}
        self._fold = Folder()
        self._labels = pa.array([], pa.string())
        self.spelt: list[int] = []
        """The symbols of every label, end to end."""
        self.sizes = np.empty(0, np.int32)
        self.lengths = np.empty(0, np.int32)
        """Of each label: in symbols, and in code points as printed."""

    def _spell(self, label: str) -> int:
        letters = spelling(label, self._fold)
        self.spelt += (self.numbers.setdefault(own, len(self.numbers)) for own in letters)
        return len(letters)

    def labels(self, texts: pa.ChunkedArray) -> np.ndarray:
        """The number of each text, which is a column read with its dictionary."""
        encoded = texts.combine_chunks()
        new = encoded.dictionary.filter(pc.invert(pc.is_in(encoded.dictionary, self._labels)))
        self._labels = pa.concat_arrays([self._labels, new])
        self.sizes = np.append(self.sizes, np.fromiter(map(self._spell, new.to_pylist()), np.int32))
        self.lengths = np.append(self.lengths, pc.utf8_length(new).to_numpy())
        return pc.index_in(encoded.dictionary, self._labels).to_numpy()[encoded.indices.to_numpy()]

    def singles(self) -> np.ndarray:
        """Each label's symbol, or -1 unless it has just one."""
        return np.where(
            self.sizes == 1, np.append(self.spelt, -1)[starts_of(self.sizes)[:-1]], -1
        ).astype(np.int32)

    def letters(self) -> np.ndarray:
        return np.array([letter for letter, _ in self.numbers], np.int32)


def _keys(table: pa.Table, column: str, pages: dict[PageKey, int]) -> np.ndarray:
    """A number for each row that joins its page with one of its columns.

    It is negative for a page that is not among these.
    """
    source, page = table["source"].combine_chunks(), table["page"].to_numpy()
    other = np.diff(source.indices.to_numpy()) != 0
    opens = np.flatnonzero(np.append(True, other | (page[1:] != page[:-1])))
    own = [pages.get((source[at].as_py(), int(page[at])), -1) for at in opens]
    numbers = np.repeat(np.array(own, np.int64), np.diff(opens, append=len(page)))
    return numbers << _ROW_BITS | table[column].to_numpy()


def _on(pages: dict[PageKey, int], rows: pa.Table) -> pa.Table:
    return rows.filter(_keys(rows, "page", pages) >= 0) if rows.num_rows else rows


def _rows_with(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    order = np.argsort(keys, kind="stable")
    return order[np.searchsorted(keys[order], wanted)]


def _span_rows(glyphs: pa.Table, spans: pa.Table, pages: dict[PageKey, int]) -> pa.Array:
    """Each glyph's row in `lattices`. One that a person typed may have none."""
    rows, known = np.zeros(glyphs.num_rows, np.int64), glyphs["span"].is_valid().to_numpy()
    if known.any():
        wanted = _keys(glyphs if known.all() else glyphs.filter(known), "span", pages)
        rows[known] = _rows_with(_keys(spans, "span", pages), wanted)
    return pa.array(rows, mask=~known)


def _stray_folios(glyphs: pa.Table, line: np.ndarray, running: np.ndarray) -> set[int]:
    """The keys of page numbers that were taken for text, and would part a phrase that runs on."""
    rows = np.flatnonzero(running)
    keys, firsts, counts = np.unique(line[rows], return_index=True, return_counts=True)
    turns = np.diff(keys >> _ROW_BITS, prepend=-1, append=-1) != 0
    outermost = np.flatnonzero((turns[:-1] | turns[1:]) & (counts <= _LONGEST_FOLIO))
    texts = (glyphs["text"].slice(rows[firsts[n]], counts[n]).to_pylist() for n in outermost)
    return {
        keys[n] for n, own in zip(outermost, texts, strict=True) if _FOLIO.fullmatch("".join(own))
    }


def _passages(lines: pa.Table, keys: np.ndarray, begins: np.ndarray, apart: set[int]) -> np.ndarray:
    """A key for each line's passage. Each page's running text `begins` on some page."""
    first: dict[tuple[object, ...], int] = {}
    passages = []
    roles, blocks = lines["role"].to_pylist(), lines["block"].to_pylist()
    running = (begins[keys >> _ROW_BITS] << _ROW_BITS | _RUNNING).tolist()
    for key, role, block, text in zip(keys.tolist(), roles, blocks, running, strict=True):
        kind = key >> _ROW_BITS, role, key if role in _UNJOINED or key in apart else block
        runs_on = role in _RUNNING_TEXT and key not in apart
        passages.append(text if runs_on else first.setdefault(kind, key))
    return np.array(passages, np.int64)


def _alternatives(
    spans: pa.Table, chosen: np.ndarray, confidence: np.ndarray, symbols: _Symbols
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, symbol and cost of each other likely letter, given a span for each glyph."""
    row = pc.list_parent_indices(spans["candidates"]).to_numpy()
    label = symbols.labels(pc.list_flatten(spans["candidates"]))
    symbol = symbols.singles()[label]
    other = symbol != chosen[row]
    row, symbol = row[other], symbol[other]
    costs = pc.list_flatten(spans["costs"]).to_numpy()[other]
    odds = np.exp(-np.minimum(costs, MOST_SURPRISE))
    cost, likely = alternative_costs(confidence[row], odds / np.bincount(row, odds)[row])
    likely &= (symbol >= 0) & (chosen[row] >= 0)
    return row[likely], symbol[likely], cost[likely]


def _file(root: Location, part: Part, table: str) -> bytes:
    if not part.edits or table == "lattices":  # Edits change no column that is read of those.
        return fetch(root, part.unedited().tables[table])
    sink = pa.BufferOutputStream()
    pq.write_table(part_rows(root, part, table), sink, compression="none")
    return bytes(sink.getvalue())


def _read_part(
    root: Location,
    part: Part,
    pages: dict[PageKey, int],
    begins: np.ndarray,
    symbols: _Symbols,
    roles: dict[str, int],
) -> Arrays | None:
    """Columns with a row a letter, and others (named other_*) with a row an alternative."""
    lines, glyphs, spans = (
        pq.ParquetFile(
            pa.BufferReader(_file(root, part, name)), read_dictionary=_ENCODED[name]
        ).read(["source", "page", *columns], use_threads=False)
        for name, columns in _COLUMNS.items()
    )
    if any(page.key not in pages and not page.failed for page in part.pages):
        lines, glyphs, spans = (_on(pages, rows) for rows in (lines, glyphs, spans))
    if not glyphs.num_rows:
        return None
    line_keys, line = _keys(lines, "line", pages), _keys(glyphs, "line", pages)
    line_row = _rows_with(line_keys, line)
    role = np.array([roles.setdefault(r, len(roles)) for r in lines["role"].to_pylist()], np.uint8)
    running = np.isin(role, [roles.get(own, -1) for own in _RUNNING_TEXT])
    apart = _stray_folios(glyphs, line, running[line_row])
    label = symbols.labels(glyphs["text"])
    sizes = symbols.sizes
    firsts = starts_of(sizes[label]).astype(np.int64)
    glyph = np.repeat(np.arange(len(label)), sizes[label])
    nth = np.arange(len(glyph)) - firsts[glyph]
    flat = np.array(symbols.spelt, np.uint16)

    offset, confidence = glyphs["text_offset"].to_numpy(), glyphs["confidence"].to_numpy()
    ends = offset + symbols.lengths[label]
    spaced = np.append(False, (offset[1:] > ends[:-1]) & (line[1:] == line[:-1]))
    chosen = symbols.singles()[label]
    own_spans = spans.select(["candidates", "costs"]).take(_span_rows(glyphs, spans, pages))
    row, symbol, cost = _alternatives(own_spans, chosen, confidence, symbols)
    return {
        "symbols": flat[starts_of(sizes)[label[glyph]] + nth],
        "edit_costs": edit_costs(confidence)[glyph],
        "spaced": spaced[glyph] & (nth == 0),
        "boxes": np.column_stack([glyphs[corner].to_numpy()[glyph] for corner in _CORNERS]),
        "line": line[glyph],
        "role": role[line_row[glyph]],
        "passage": _passages(lines, line_keys, begins, apart)[line_row[glyph]],
        "other_positions": firsts[row],
        "other_symbols": symbol.astype(np.uint16),
        "other_costs": cost,
    }


def _postings(
    letters: np.ndarray, symbols: np.ndarray, at: np.ndarray, costs: np.ndarray
) -> Arrays:
    """By letter and then position, with the least cost where two forms fold to one letter."""
    alphabet, letter_of = np.unique(letters, return_inverse=True)
    packed = np.sort(letter_of[symbols].astype(np.int64) << 40 | at << 8 | costs)
    packed = packed[np.diff(packed >> 8, prepend=-1) > 0]
    return {
        "alphabet": alphabet,
        "posting_starts": starts_of(np.bincount(packed >> 40, minlength=len(alphabet))),
        "positions": (packed >> 8).astype(np.uint32),
        "costs": packed.astype(np.uint8),
    }


def _run_starts(values: np.ndarray) -> np.ndarray:
    return np.append(np.flatnonzero(np.diff(values, prepend=-1)), len(values)).astype(np.uint32)


def _leads(
    printed: np.ndarray, symbols: np.ndarray, spaced: np.ndarray, lines: np.ndarray
) -> Arrays:
    """Only Latin words are parted by a narrow space, and they are also where a line ends."""
    ends = np.array([bool(_LATIN_END.search(text)) for text in printed.tolist()])
    starts = np.array([bool(_LATIN_START.match(text)) for text in printed.tolist()])
    inner = lines[1:-1]
    spaced[inner] = ends[symbols[inner - 1]] & starts[symbols[inner]]
    spaces, narrow = np.flatnonzero(spaced), printed < "\u2100"
    kinds = np.where(narrow[symbols[spaces - 1]] & narrow[symbols[spaces]], NARROW, WIDE)
    return {"spaces": spaces.astype(np.uint32), "space_kinds": kinds.astype(np.uint8)}


def _pages(stretches: Sequence[Stretch]) -> tuple[dict[PageKey, int], np.ndarray, Arrays]:
    """Their numbers in reading order, where each one's running text begins, and their arrays."""
    keys = [key for stretch in stretches for key in stretch.pages if key]
    keys.sort(key=lambda key: (natural_key(key[0]), key[1]))
    pages = {key: number for number, key in enumerate(keys)}
    begins, books, own = np.zeros((3, len(keys)), np.int64)
    for book, stretch in enumerate(stretches):
        first = None
        for place, key in enumerate(stretch.pages):
            first = key and (first or key)
            if key and first:
                number = pages[key]
                begins[number], books[number], own[number] = (
                    pages[first],
                    book,
                    place in stretch.own,
                )
    sources, source_of = np.unique([source for source, _ in keys], return_inverse=True)
    arrays = {
        "sources": sources,
        "pages": np.column_stack([source_of, [page for _, page in keys]]),
        "books": np.array([stretch.book for stretch in stretches]),
        "book_of": books,
        "own": own.astype(bool),
    }
    return pages, begins, arrays


def shard_arrays(root: Location, stretches: Sequence[Stretch]) -> Arrays:
    """The shard. It has only `symbols` if its pages hold no text."""
    (pages, begins, page_arrays), symbols = _pages(stretches), _Symbols()
    roles: dict[str, int] = {}
    pieces, size = [], 0
    for part in {part.name: part for own in stretches for part in own.parts}.values():
        if piece := _read_part(root, part, pages, begins, symbols, roles):
            piece["other_positions"] += size
            size += len(piece["symbols"])
            pieces.append(piece)
    if not size:
        return {"symbols": np.empty(0, np.uint16)}
    whole = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    order = np.lexsort((whole["line"] >> _ROW_BITS, whole["passage"]))
    moved_to = np.empty_like(order)
    moved_to[order] = np.arange(size)
    line, boxes = whole["line"][order], whole["boxes"].take(order, axis=0)
    line_starts = _run_starts(line)
    small = boxes.min() >= 0 and boxes.max() <= np.iinfo(np.uint16).max
    printed, text = np.array([text for _, text in symbols.numbers]), whole["symbols"][order]
    return {
        **page_arrays,
        "roles": np.array(list(roles)),
        "letters": symbols.letters(),
        "printed": printed,
        "symbols": text,
        "edit_costs": whole["edit_costs"][order],
        **_leads(printed, text, whole["spaced"][order], line_starts),
        "boxes": boxes.astype(np.uint16 if small else np.int32),
        "passage_starts": _run_starts(whole["passage"][order]),
        "line_starts": line_starts,
        "lines": np.column_stack(
            [
                *np.divmod(line[line_starts[:-1]], 1 << _ROW_BITS),
                whole["role"][order[line_starts[:-1]]],
            ]
        ).astype(np.int32),
        **_postings(
            symbols.letters(),
            np.concatenate([whole["symbols"], whole["other_symbols"]]),
            np.concatenate([moved_to, moved_to[whole["other_positions"]]]),
            np.concatenate([np.zeros(size, np.uint8), whole["other_costs"]]),
        ),
    }
