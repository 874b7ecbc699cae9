"""What a page's customs and a line's role say of a doubtful glyph."""

import numpy as np
import pytest

from mojiflow.pipeline.layout.track import Track, Tracks
from mojiflow.pipeline.recognition.priors import favour_kana, favour_stops
from toy_lattices import cells, lattice_of


def first_choices(lattice):
    return "".join(lattice.labels[label] for label in lattice.candidates[:, 0])


@pytest.mark.parametrize(("usual", "other"), [("、", ","), (",", "、"), ("。", "."), (".", "。")])
def test_a_worn_stop_is_of_the_kind_that_the_page_uses(usual, other):
    worn = {other: 0.3, usual: 1.4}
    lattice = favour_stops(lattice_of(cells(f"春{usual}" * 12, "冬", worn, "と1", worn, "000")))
    assert first_choices(lattice).endswith(f"冬{usual}と1{other}000")


def test_ruby_is_kana_unless_it_is_plainly_not():
    line = cells({"花": 0.4, "ん": 1.2}, {"注": 0.0, "は": 8.0})
    tracks = [Track(np.array([[0.0, 0], [40, 0]]), 20, False, ruby) for ruby in (False, True)]
    assert first_choices(favour_kana(lattice_of(line, line), Tracks.of(tracks))) == "花注ん注"
