"""What people search for and compute with, set by Chromium in faces that were not trained on.

python -m benchmarks.accuracy.modern [--verbose]
"""

import argparse
import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from benchmarks.material import EVALUATION_FONTS, fitting_fonts, require, scorer
from benchmarks.reading import read
from mojiflow.dictionaries.synth.face import Face
from mojiflow.storage.records import Grey

# A bar ends a line. The tags are those of _STYLES, and the first three make the lines vertical.
KINDS = {
    "addresses": "申込みは次の窓口で受け付けます。"
    "|https://lib.example.ac.jp/opac/find_10.php?no=208&q=1"
    "|連絡は k.mori-01@example.or.jp までお願いします。"
    "|書式は C:\\forms\\entry02.docx にあります。",
    "digits among letters": "2019年に Google と Apollo 11 を調べた。"
    "|型番 GL1050 の tool は1,010円、"
    "Box100 は600円だった。|ISBN978-4-10-101001-4 と ISO 9001 を参照する。",
    "Latin prose": "序文には次のように書かれている。|The first library of the village was "
    "little more than a shelf,|filled with old maps and farming manuals (Wilson, 1908).",
    "note marks": "川の水位が収穫を左右すること<sup>3)</sup>は古くから知られる。"
    "|戦後の記録<sup>12,13)"
    "</sup>では、雨の量<sup>7)</sup>も同じく|重要であるとされた<sup>40)</sup>。次にこれを検討する。",
    "half-width kana": "本日のご注文は次のとおりです。|ｻﾝﾄﾞｲｯﾁ 3個 960円|ｵﾚﾝｼﾞｼﾞｭｰｽ 2本 300円"
    "|ﾚｼｰﾄはｷｬﾝﾍﾟｰﾝの応募に使えます。",
    "signs": "希望する項目に印を付けてください。|☑閲覧\u3000□複写\u3000☑貸出"
    "|①申請書、②身分証、⑩その他|●午前の部\u3000■午後の部\u3000※雨天中止",
    "jōyō forms": "欠員を補塡し、塗装の剝離を直した。|頰を赤らめ、𠮟責を受けた。"
    "|曖昧な進捗、緻密な隠蔽、羞恥と嫉妬。",
    "upright digits": "大正<b>12</b>年<b>10</b>月<b>30</b>日に落成し、|令和<b>3</b>年には"
    "第<b>58</b>回の式典を開いた。|参加者は<b>120</b>人に達した<b>!!</b>"
    "|一九〇五年には三〇〇戸を数えた。",
    "accents": "参考文献は次のとおりである。|Lévêque, F., Études sur les forêts, Besançon, 1931."
    "|Köhler, J., Über Wälder und Flüsse, Zürich, 1908.|Muñoz, Á., Río y montaña, Cádiz, 1954.",
    "Greek and signs": "角度はθ=30°、誤差は±0.2とする。|係数αとβの比をλで表す。"
    "|抵抗は47Ω、厚さは15μmである。|代金は¥3,800で、2000年に改めた。",
    "close numerals": "第一章の頁は<n>一二九</n>から<n>三六〇</n>まで、|索引は<n>三二一</n>にある。"
    "|米は<n>二三一五</n>石、麦は<n>八四七</n>石、|戸数は<n>一一三二</n>に達した。",
    "kanbun": "子曰、学而時習<k>レ</k>之、不<k>二</k>亦説<k>一</k>乎。"
    "|有<k>レ</k>朋自<k>二</k>遠方<k>一</k>来、不<k>二</k>亦楽<k>一</k>乎。"
    "|人不<k>レ</k>知而不<k>レ</k>怒、不<k>二</k>亦君子<k>一</k>乎。",
    "outline type": "<o>秋の公民館まつり</o>|十月の第二日曜日に開きます。|<o>作品展示のご案内</o>"
    "|出品を希望する方は窓口へどうぞ。",
    "struck through": "会費は<s>年額三千円とし</s>月額五百円とする。"
    "|総会は<s>毎年四月に</s>随時開く。|<s>役員の任期は二年とする。</s>|この規約は翌日から施行する。",
    "double width": "お買い上げの明細は次のとおりです。|<w>小計</w>|鉛筆と消しゴムを一つずつ"
    "|<w>領収書</w>|<w>税込価格</w>|またのご来店をお待ちします。",
}
_STYLES = {
    "b": "font: inherit; text-combine-upright: all",
    "n i": "font: inherit; display: inline-block; transform: scaleY(0.5); margin: -0.25em 0",
    "k": "font-size: 45%; vertical-align: -0.9em",
    "sup": "font-size: 65%",
    "o": "font-size: 150%; color: white; -webkit-text-stroke: 0.09em black; paint-order: stroke",
    "s": "text-decoration: line-through 0.04em",
    "w": "display: inline-block; transform: scaleX(2); transform-origin: left",
}
_SIZES_PX = (24, 40)


def pages() -> Iterator[tuple[str, str, Grey, str]]:
    """The kind, the face, the image and its text. A face sets only the kinds that it covers."""
    fonts = [*map(require, EVALUATION_FONTS.values()), *fitting_fonts().values()]
    styles = " ".join(f"{tag} {{{style}}}" for tag, style in _STYLES.items())
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for font in fonts:
            codes = Face(font, 32).codes
            for kind, lines in KINDS.items():
                truth = re.sub("<k>.</k>|</?[a-z]+>", "", lines).replace("|", "\n")
                html = re.sub(
                    "(?<=<n>)[^<]+", lambda run: "<i>" + "</i><i>".join(run[0]) + "</i>", lines
                )
                if not all(ord(character) in codes for character in "".join(truth.split())):
                    continue
                for size in _SIZES_PX:
                    mode = "vertical-rl" if re.search("<[bnk]>", lines) else "horizontal-tb"
                    (path := Path(folder) / "page.html").write_text(
                        f'<meta charset="utf-8"><style>@font-face {{font-family: f; src: url("'
                        f'{font.resolve().as_uri()}")}} {styles} '
                        f"p {{font: {size}px/1.8 f; padding: 2em; "
                        f"white-space: nowrap; display: inline-block; writing-mode: {mode}}}"
                        f'</style><p lang="ja">{html.replace("|", "<br>")}',
                        "utf-8",
                    )
                    tab.goto(path.as_uri())
                    # Upright runs are placed by the metrics of the font that was there at first.
                    tab.evaluate("document.fonts.ready.then(() => document.body.innerHTML += '')")
                    shot = Image.open(io.BytesIO(tab.locator("p").screenshot()))
                    yield kind, font.stem, np.array(shot.convert("L")), truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--verbose", action="store_true", help="print what was misread")
    verbose, scores = parser.parse_args().verbose, {kind: [] for kind in KINDS}
    for kind, face, image, truth in pages():
        text = read(image).text
        scores[kind].append(scorer().score(truth, text))
        if verbose and scores[kind][-1].edits:
            print(face, [line for line in text.splitlines() if line not in truth])
    scores["all"] = [score for own in scores.values() for score in own]
    for kind, own in scores.items():
        total, exact = scorer().total(own), sum(not score.edits for score in own)
        print(f"{kind:22} {total.truth:5} chars  CER {total.cer:6.2%}  {exact} of {len(own)} exact")


if __name__ == "__main__":
    main()
