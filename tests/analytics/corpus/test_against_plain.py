"""Each kind of answer, against a slow version that works on plain strings."""

import math
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mojiflow
from mojiflow.analytics.search import index
from mojiflow.dictionaries.characters.letters import Folder
from written_jobs import Printed, add_pages

WORDS = [
    "國民",
    "国民",
    "ウニ",
    "行うに",
    "鯨",
    "油",
    "新聞",
    "を",
    "の",
    "。",
    "思う",
    "思った",
    "12",
]
YEARS = {"a.pdf": 1901, "b.pdf": 1909, "c.pdf": 1925, "d.pdf": None}
fold = Folder()


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """A job, and each book's pages. Words run over lines and pages, and a.pdf over shards."""
    rng, folder, books = np.random.default_rng(0), tmp_path_factory.mktemp("archive"), {}
    for name, count in zip(YEARS, (7, 2, 1, 2), strict=True):
        text = "".join(rng.choice(WORDS, 40 * count))
        books[name] = [text[60 * n : 60 * n + 60] for n in range(count)]
    keys = [(name, n) for name, pages in books.items() for n in range(len(pages))]
    for name, n in (keys[at] for at in rng.permutation(len(keys))):
        lines = [books[name][n][:25], Printed("鯨の油", "ruby"), books[name][n][25:]]
        add_pages(folder / "job", lines, source=name, first=n + 1)
    rows = "".join(f"{name},{year or ''}\n" for name, year in YEARS.items())
    (folder / "list.csv").write_text(f"book,year\n{rows}")
    job = mojiflow.open_job(folder / "job")
    job.catalogue(folder / "list.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(index, "SHARD_PAGES", 3)
        job.words(workers=0)
        yield job, books


def spans(text, term, mode):
    if mode == "folded":
        text, term = fold(text), fold(term)
    pattern = re.sub("[国國]", "[国國]", term) if mode == "regex" else re.escape(term)
    return [match.span() for match in re.finditer(pattern, text)]


def places(hits):
    return sorted(
        (h.book, h.page, h.lines[0], h.boxes[0][0], h.text) for h in hits if h.role == "body"
    )


def place(name, text, start, end):
    page, at = divmod(start, 60)
    return name, page + 1, 2 * (at >= 25), 10 * (at - 25 * (at >= 25)), text[start:end]


# Two different words, since a term that overlaps itself may be parted anew where a shard begins.
PLAIN = st.lists(
    st.sampled_from([*WORDS, "うに", "民"]), min_size=1, max_size=2, unique_by=fold
).map("".join)
PATTERNS = st.sampled_from(
    ["..新聞", "国民.", "[ァ-ヶ]+", "鯨.{0,3}油", "思(う|った)", "[0-9]{2}の"]
)
TERMS = st.tuples(PLAIN, st.sampled_from(["folded", "literal"])) | st.tuples(
    PATTERNS, st.just("regex")
)
FEW = settings(max_examples=30)


@given(TERMS, st.sampled_from([None, (1900, 1910), (1905, 1930)]))
def test_search(archive, asked, years):
    (job, books), (term, mode) = archive, asked
    hits = job.search(term, mode=mode, errors=0, where=years and "year={}..{}".format(*years))
    chosen = [x for x, year in YEARS.items() if not years or years[0] <= (year or 0) <= years[1]]
    texts = {name: "".join(books[name]) for name in chosen}
    expected = [place(x, own, *span) for x, own in texts.items() for span in spans(own, term, mode)]
    assert places(hits) == expected


@FEW
@given(PLAIN, PLAIN, st.sampled_from(["and_", "not_"]), st.none() | st.integers(0, 12))
def test_and_not_and_near(archive, term, other, operator, near):
    job, books = archive

    def beside(one, two):
        if near is None:
            return {one[0] // 60, (one[1] - 1) // 60} & {two[0] // 60, (two[1] - 1) // 60}
        return 0 <= max(two[0] - one[1], one[0] - two[1]) <= near

    expected = []
    for name, text in ((name, "".join(pages)) for name, pages in books.items()):
        for span in spans(text, term, "literal"):
            has = any(beside(span, own) for own in spans(text, other, "literal"))
            if (has or (near is None and other in "鯨の油")) == (operator == "and_"):
                expected.append(place(name, text, *span))
    assert places(job.search(term, mode="literal", near=near, **{operator: other})) == expected


@FEW
@given(st.lists(st.sampled_from(["鯨", "新聞", "ウニ", "思った"]), min_size=2, unique=True))
def test_or(archive, terms):
    job, _ = archive
    each = [hit for term in terms for hit in job.search(term, errors=0)]
    assert places(job.search(terms[0], or_=terms[1:], errors=0)) == places(each)


@FEW
@given(TERMS, st.sampled_from([None, "book", "year", "decade"]))
def test_count(archive, asked, by):
    (job, books), (term, mode) = archive, asked
    expected = {}
    for name, year in YEARS.items():
        group = {None: None, "book": name, "year": year, "decade": year and year // 10 * 10}[by]
        size, forms = expected.setdefault(group, ([], Counter()))
        size.append(len(text := "".join(books[name])))
        forms.update(text[a:b] for a, b in spans(text, term, mode))
    rows = job.count(term, by=by, mode=mode).to_pylist()
    assert [row["group"] for row in rows] == list(expected)
    for row, (size, forms) in zip(rows, expected.values(), strict=True):
        assert {own["text"]: own["hits"] for own in row["forms"]} == forms
        assert (row["hits"], row["characters"]) == (forms.total(), sum(size))
        assert row["per_million"] == pytest.approx(1e6 * forms.total() / sum(size), abs=0.01)


@FEW
@given(PLAIN, st.sampled_from(["left", "right"]), st.integers(0, 30))
def test_concordance(archive, term, sort, context):
    job, books = archive
    rows = job.concordance(term, mode="literal", sort=sort, context=context).to_pylist()
    found = [(x["before"], x["text"], x["after"], x["year"]) for x in rows if x["role"] == "body"]
    expected = [
        (text[max(a - context, 0) : a], term, text[b : b + context], YEARS[name])
        for name, text in ((name, "".join(pages)) for name, pages in books.items())
        for a, b in spans(text, term, "literal")
    ]
    side = (lambda own: fold(own[0])[::-1]) if sort == "left" else (lambda own: fold(own[2]))
    assert found == sorted(expected, key=side)


@pytest.fixture(scope="module")
def words(archive):
    job, books = archive
    rows = job.table("words").to_pylist()
    for name, pages in books.items():
        assert "".join(row["text"] for row in rows if row["book"] == name) == "".join(pages)
    return rows


def g2(a, b, here, there):
    cells = [(a, here, a + b), (b, there, a + b)]
    cells += [(size - n, size, here + there - a - b) for n, size in ((a, here), (b, there))]
    return 2 * sum(n * math.log(n * (here + there) / (x * y)) for n, x, y in cells if n)


def counts_of(rows):
    return Counter((row["lemma"], row["pos"]) for row in rows if row["pos"] != "記号")


def assert_compares(table, inside, outside):
    here, there = counts_of(inside), counts_of(outside)
    sizes = here.total(), there.total()
    commoner = {key: n for key, n in here.items() if n * sizes[1] > there[key] * sizes[0]}
    rows = table.to_pylist()
    assert {(x["lemma"], x["pos"]): x["count"] for x in rows} == commoner
    scores = [g2(x["count"], there[x["lemma"], x["pos"]], *sizes) for x in rows]
    assert table["log_likelihood"].to_pylist() == pytest.approx(scores, abs=0.011)
    assert table["log_likelihood"].to_pylist() == sorted(table["log_likelihood"].to_pylist())[::-1]


@FEW
@given(st.sets(st.sampled_from(list(YEARS)), min_size=1, max_size=3).map(sorted))
def test_frequencies_and_keywords(archive, words, only):
    job, inside = archive[0], [row for row in words if row["book"] in only]
    rows = job.words(only=only).to_pylist()
    assert {(x["lemma"], x["pos"]): x["count"] for x in rows} == counts_of(inside)
    assert [x["count"] for x in rows] == sorted(counts_of(inside).values(), reverse=True)
    outside = [row for row in words if row["book"] not in only]
    assert_compares(job.words(only=only, keywords=True), inside, outside)


@FEW
@given(st.sampled_from(["国民", "思う", "新聞", "油"]), st.integers(1, 4))
def test_lemmas_and_their_collocates(archive, words, lemma, window):
    job, at = archive[0], [n for n, row in enumerate(words) if row["lemma"] == lemma]
    hits = [hit for hit in job.search(lemma, mode="lemma") if hit.role == "body"]
    assert [(hit.book, hit.text) for hit in hits] == [
        (words[n]["book"], words[n]["text"]) for n in at
    ]
    sides = [], []
    for n, row in enumerate(words):
        near = any(abs(n - m) <= window and words[m]["book"] == row["book"] for m in at)
        sides[not near].extend([row] * (n not in at))
    assert_compares(job.words(near=lemma, window=window), *sides)
