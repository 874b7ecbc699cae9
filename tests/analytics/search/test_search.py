"""What a search finds, and that its index never answers for text that the job no longer has."""

import errno
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mojiflow
from mojiflow.analytics.search import index as search_index
from mojiflow.analytics.search.costs import Query
from mojiflow.analytics.search.hits import Hit
from mojiflow.analytics.search.match import matches
from mojiflow.analytics.search.searcher import Searcher
from mojiflow.analytics.search.shard import shard_arrays
from mojiflow.analytics.search.stretches import stretches
from mojiflow.cli import main
from mojiflow.storage.fs.arrayfile import pack, unpack
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.folder import JobFolder
from written_jobs import Printed, add_pages


@pytest.fixture
def root(tmp_path):
    return tmp_path / "job"


def found(root, query, **options):
    return [hit.text for hit in Searcher(root).search(query, **options)]


def shard_files(root):
    return sorted((root / "derived/search").glob("*.shard"))


def test_a_hit_runs_across_a_line_end_and_past_the_ruby(root):
    add_pages(root, [], ["近世の國", Printed("こく", "ruby"), "學者たち"])
    assert Searcher(root).search("国学者") == [
        Hit(
            source="a.tif",
            page=2,
            text="國學者",
            box=(0, 0, 40, 30),
            score=1,
            errors=0,
            before="近世の",
            after="たち",
            role="body",
            lines=(0, 2),
            boxes=((30, 0, 40, 10), (0, 20, 20, 30)),
        )
    ]
    assert [(hit.role, hit.before) for hit in Searcher(root).search("こく")] == [("ruby", "")]


def test_no_hit_joins_what_is_not_read_on(root):
    cells = [Printed(text, "table_cell") for text in "東京"]
    add_pages(root, [Printed("東", "running_head"), "京と東"], cells)
    add_pages(root, ["京"], source="b.tif")
    assert found(root, "東京", errors=0) == []


@pytest.mark.parametrize(
    ("query", "text"),
    [
        ("ｶﾞｸﾓﾝ", "がくもん"),
        ("神𠮟", "\ufa19𠮟"),
        ("１２月", "12月"),
        ("2月", "2月"),
        ("newyork", "New York"),
        ("...と", "…と"),
        (".*", ".*"),
        ("[a-", "[a-"),
    ],
)
def test_forms_are_folded_and_nothing_is_a_pattern(root, query, text):
    add_pages(root, ["がくもん\ufa19𠮟{12}月 New York …と.*[a-"])
    assert found(root, query, errors=0) == [text]


def test_spaces_beside_a_hit_are_context(root):
    (hit,) = Searcher(add_pages(root, ["in New York now"])).search("new york")
    assert (hit.before, hit.text, hit.after) == ("in ", "New York", " now")


def test_exact_hits_come_first_then_alternatives_look_alikes_and_other_edits(root):
    add_pages(root, ["武山道。武土道。武海(士)道。武士道。武と士道。山の道"])
    hits = Searcher(root).search("武士道", errors=1)
    assert [hit.text for hit in hits] == ["武士道", "武海道", "武土道", "武山道", "と士道"]
    assert 1 == hits[0].score > hits[1].score > hits[2].score > hits[3].score > 0
    assert found(root, "武士道") == ["武士道", "武海道"]
    assert found(root, "武士道", errors=0) == found(root, "武士道", limit=1) == ["武士道"]


def test_a_longer_query_may_be_more_wrong(root):
    add_pages(root, ["大日本帝國憲法發布の式典は宮中で行はれた"])
    assert found(root, "帝国海法") == []
    assert found(root, "大日本帝国海法発布の式典") == ["大日本帝國憲法發布の式典"]
    assert found(root, "帝国法発布", errors=1) == found(root, "帝国の憲法発布", errors=1) != []


def test_ties_are_in_reading_order_whatever_the_shards(root, monkeypatch):
    monkeypatch.setattr("mojiflow.analytics.search.match._USUAL_MATCHES", 100)
    monkeypatch.setattr(search_index, "SHARD_PAGES", 1)
    for source in ("10.png", "2.png", "1.png"):
        add_pages(root, ["山川" * 700], source=source)
    hits = Searcher(root).search("川")
    assert [(hit.source, hit.box[0]) for hit in hits] == [
        (source, x) for source in ("1.png", "2.png", "10.png") for x in range(10, 14000, 20)
    ]
    assert Searcher(root).search("川", limit=5) == hits[:5]


def slow_costs(shard, query):
    """The least cost of aligning the query with each stretch of a shard of one passage."""
    listed = {
        (letter, shard["positions"][i]): int(shard["costs"][i])
        for n, letter in enumerate(shard["alphabet"])
        for i in range(*shard["posting_starts"][n : n + 2])
    }
    discounts, length, costs = query.discounts(shard["letters"]).tolist(), len(query.letters), {}
    for start in range(len(shard["symbols"])):
        column = [100 * i for i in range(length + 1)]
        for at in range(start, min(start + 2 * length + 4, len(shard["symbols"]))):
            edit = int(shard["edit_costs"][at])
            new = [column[0] + edit]
            for i, letter in enumerate(query.letters):
                replace = max(50, edit - discounts[shard["symbols"][at]][i])
                replace = min(replace, listed.get((letter, at), replace))
                lose = edit if 0 < i < length - 1 else 100
                new.append(min(column[i] + replace, column[i + 1] + edit, new[i] + lose))
            column, costs[start, at + 1] = new, new[-1]
    return costs


@pytest.fixture(scope="module")
def random_shard(tmp_path_factory):
    rng = np.random.default_rng(0)
    glyphs = [*"土士未末山川" * 2, "土(士)", "山(川未)", "末()", "川()"]
    root = add_pages(tmp_path_factory.mktemp("job"), ["".join(rng.choice(glyphs, 300))])
    return unpack(
        "", pack("", shard_arrays(root, [own.content for own in stretches(JobFolder(root))]))
    )


@settings(max_examples=100, phases=[Phase.generate])
@given(st.text("土士未末山川海", min_size=1, max_size=8), st.sampled_from([0, 0.3, 0.7, 1, 1.5, 2]))
def test_the_index_misses_nothing_that_a_full_alignment_finds(random_shard, text, errors):
    query = Query(text, min(errors, len(text) - 0.1))
    costs, rows = slow_costs(random_shard, query), matches(random_shard, query).tolist()
    assert all(costs[start, end] == cost <= query.budget for start, end, cost in rows)
    assert all(one[1] <= other[0] for one, other in pairwise(sorted(rows)))
    best = {}
    for (start, end), cost in costs.items():
        best[end] = min(best.get(end, (cost, start)), (cost, start))
    # A match may give way only to one that overlaps it and is as good.
    for end, (cost, start) in best.items():
        if cost <= query.budget:
            assert any(s < end and start < e and c <= cost for s, e, c in rows)


def test_the_index_grows_with_the_job_and_keeps_its_full_shards(root, monkeypatch):
    monkeypatch.setattr(search_index, "SHARD_PAGES", 8)
    searcher = Searcher(add_pages(root, *[["山"]] * 8))
    assert len(searcher.search("山")) == 8
    (full,) = shard_files(root)
    written = full.stat().st_ino
    for page in range(9, 21):
        add_pages(root, ["山"], source="b.pdf", first=page - 8)
        assert [hit.page for hit in searcher.search("山")] == [*range(1, 9), *range(1, page - 7)]
    assert full.stat().st_ino == written
    assert len(shard_files(root)) <= 5


def test_an_index_that_is_up_to_date_needs_no_table(root):
    assert found(add_pages(root, ["山"]), "山") == ["山"]
    shutil.rmtree(root / "glyphs")
    assert found(root, "山") == ["山"]
    shutil.rmtree(root / "derived")
    with pytest.raises(mojiflow.MojiflowError, match=r"glyphs.*missing"):
        found(root, "山")


@pytest.mark.parametrize("pattern", ["*.shard", "catalogue.json"])
@pytest.mark.parametrize("kept", [None, 0, 0.5])
def test_a_lost_or_cut_file_is_made_again(root, pattern, kept):
    assert found(add_pages(root, ["山"]), "山") == ["山"]
    (file,) = (root / "derived/search").glob(pattern)
    data = file.read_bytes()
    file.unlink() if kept is None else file.write_bytes(data[: int(len(data) * kept)])
    assert found(root, "山") == ["山"]
    assert file.read_bytes() == data


def test_a_read_only_job_with_a_stale_index_is_searched_whole(root, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    assert found(add_pages(root, ["山"]), "山") == ["山"]
    add_pages(root, ["山"], first=2)
    monkeypatch.setattr("mojiflow.storage.fs.files._put_local", refuse)
    assert found(root, "山") == ["山", "山"]
    assert "only kept in memory" in caplog.text


def test_searches_that_start_together_share_the_index(root):
    add_pages(root, ["山"], ["川"], ["山川"])
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(found, [root] * 6, ["山"] * 6)) == [["山", "山"]] * 6
    assert len(list((root / "derived/search").iterdir())) == 2


def test_a_job_at_a_url(tmp_path):
    root = locate(f"memory://{tmp_path.name}")
    assert found(add_pages(root, ["國學"]), "国学") == found(root, "国学") == ["國學"]


def test_replaced_text_is_never_found(fake, scans, root):
    def check():
        glyphs = job.table("glyphs").to_pylist()
        places = [(g["source"], g["page"], g["x0"], g["y0"]) for g in glyphs if g["text"] == "あ"]
        for asked in (job, mojiflow.open_job(root)):
            hits = asked.search("あ", errors=0)
            assert sorted((hit.source, hit.page, *hit.box[:2]) for hit in hits) == sorted(places)
        assert len(shard_files(root)) == 1
        return places

    job = mojiflow.run(scans, root, workers=0)
    before = check()
    job.correct(language="none", workers=0)
    assert check() != before
    job.correct(undo=True)
    assert check() == before


def test_shards_are_built_on_a_cluster(root, monkeypatch):
    from distributed import Client, get_task_stream

    monkeypatch.setattr(search_index, "SHARD_PAGES", 1)
    for page in (1, 2, 3):
        add_pages(root, ["山"], first=page)
    with (
        Client(
            processes=False, n_workers=1, dashboard_address=None, set_as_default=False
        ) as client,
        get_task_stream(client) as tasks,
    ):
        assert len(mojiflow.open_job(root).search("山", client=client)) == 3
    assert len(tasks.data) == 3


def test_the_command(root, capsys):
    add_pages(root, ["その國學者"])
    assert main(["search", str(root), "国学"]) == 0
    assert capsys.readouterr().out == "a.tif\t1\t20,0,40,10\t1.000\tその【國學】者\n"
    assert main(["search", str(root), "国学", "--json"]) == 0
    hit = json.loads(capsys.readouterr().out)
    assert [hit[key] for key in ("source", "page", "text", "box", "score")] == [
        *("a.tif", 1, "國學", [20, 0, 40, 10], 1)
    ]
    assert main(["search", str(root), "\udcff"]) == 0
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments",
    [
        [" "],
        ["山" * 201],
        ["山", "--errors=1"],
        ["山", "--errors=-1"],
        ["山", "--errors=nan"],
        ["山", "--limit=0"],
    ],
)
def test_a_wrong_call(root, arguments):
    assert main(["search", str(add_pages(root, ["山"])), *arguments]) == 2


def test_a_job_with_no_text(root):
    assert found(add_pages(root, [], [""]), "山") == []


def test_the_context_tells_a_misreading_from_another_word(root):
    add_pages(root, ["日本国憲悔()の第九条"], ["今日は天気()が良い"])
    assert "日本国憲悔" in found(root, "日本国憲法")
    assert found(root, "日は天皇") == []
    assert found(root, "日は天皇", errors=0.6) == ["日は天気"]
