"""The report's words in Japanese, and what it says of each cause of a bad page."""

import locale
import os

_CAUSES = {
    "faint print": (
        "The ink is hardly darker than the paper. Scan again, darker.",
        "印字が薄い",
        "文字と紙の濃さがほとんど変わりません。濃いめに撮り直してください。",
    ),
    "small print": (
        "The type has too few pixels. Scan again, finer.",
        "文字が小さい",
        "文字の画素数が足りません。解像度を上げて撮り直してください。",
    ),
    "blurred print": (
        "The strokes have soft edges. Scan again, in focus.",
        "ぼけている",
        "線の輪郭がぼやけています。ピントを合わせて撮り直してください。",
    ),
    "unclear characters": (
        "The scan seems sound, but many characters are doubtful. Try mojiflow adapt.",
        "文字が不鮮明",
        "画像に問題はなさそうですが、不確かな文字が多くあります。mojiflow adapt を試してください。",
    ),
    "unread ink": (
        "Some writing gave no text. Look for missing lines.",
        "読み残しがある",
        "文字にならなかった部分があります。行が抜けていないか確かめてください。",
    ),
    "doubtful order": (
        "Columns, blocks or cells could be read another way. Check the order, or give --direction.",
        "読み順が不確か",
        "段や枠の読み順がはっきりしません。順序を確かめるか、--direction を指定してください。",
    ),
    "not print": (
        "Handwriting, another script or a picture. It needs another tool, or typing.",
        "活字ではない",
        "手書き、ほかの文字体系、または図です。別のツールを使うか、手で入力してください。",
    ),
    "blank": ("Nothing is printed on it.", "白紙", "何も印刷されていません。"),
}
ADVICE = {cause: advice for cause, (advice, *_) in _CAUSES.items()}

JAPANESE = {
    **{cause: name for cause, (_, name, _) in _CAUSES.items()},
    **{advice: japanese for advice, _, japanese in _CAUSES.values()},
    "mojiflow report": "mojiflow レポート",
    "Progress": "進み具合",
    "Pages done": "読み取り済み",
    "of {}": "/ {}",
    "Failed": "失敗",
    "Pending": "未処理",
    "Documents": "ファイル",
    "Document": "ファイル",
    "Books": "資料",
    "Book": "資料",
    "Characters": "文字数",
    "Estimated error": "推定誤り率",
    "Est. error": "推定誤り率",
    "Look bad": "要確認",
    "Printed pages": "ノンブル",
    "Scans": "コマ数",
    "Faults of scanning": "撮影の不備",
    "The printed page numbers show these. Look at the scans before you scan again.": (
        "ノンブルから見つかった不備です。撮り直す前に画像を確かめてください。"
    ),
    "The printed page numbers show no page to be missing, repeated or out of order.": (
        "ノンブルで見るかぎり、撮り漏れ、重複、順序の誤りはありません。"
    ),
    "Fault": "不備",
    "At the scan": "該当するコマ",
    "never scanned": "撮り漏れ",
    "scanned twice": "重複",
    "out of order": "順序の誤り",
    "{} of {}": "{1} のうち {0} ページ",
    "Pages by estimated error": "推定誤り率ごとのページ数",
    "Misread, missed and misordered text all count.": "誤読、読み落とし、順序の誤りを含みます。",
    "Characters expected to be wrong, %": "誤りと見込まれる文字の割合（%）",
    "Characters by confidence": "確信度ごとの文字数",
    "The estimated probability that a character is right.": "その文字が正しい確率の推定値です。",
    "Confidence, %": "確信度（%）",
    "Why pages look bad": "要確認ページの原因",
    "Main cause": "主な原因",
    "Pages": "ページ数",
    "What it means, and what to try": "意味と対処",
    "not known": "不明",
    "Pages to check first": "先に確かめたいページ",
    "To see each beside its scan:": "画像と並べて見るには：",
    "Page": "ページ",
    "Begins": "書き出し",
    "No page has any text.": "文字のあるページはありません。",
    "Pages on which no text was found: {}": "文字が見つからなかったページ：{}",
    "{}, page {}": "{} の {} ページ目",
    "Time by stage": "工程ごとの時間",
    "CPU time on all workers: {}.": "全ワーカーの CPU 時間：{}",
    "Stage": "工程",
    "In all": "合計",
    "A page": "1 ページあたり",
    "No page has been read.": "読み取ったページはまだありません。",
    "Failures by cause": "失敗したページ",
    "To try these pages again:": "もう一度試すには：",
    "words.txt is the word list that the job was given.": (
        "words.txt は、このジョブに渡した単語リストです。"
    ),
    "Cause": "原因",
    "No page failed.": "失敗したページはありません。",
    "Corrections": "補正",
    "Characters for which the language overruled the shape: {}.": "字形より文脈を優先した文字：{}",
    "Counts are lower bounds.": "回数は下限です。",
    "By shape": "字形による読み",
    "Corrected to": "補正後",
    "Times": "回数",
    "speck": "汚れ",
    "No character was corrected.": "補正した文字はありません。",
    "Unknown words": "辞書にない語",
    "save it, delete the misreadings, and run": "保存して誤読を消してから、次を実行します。",
    "Word": "語",
    "The list as text: {}": "一覧をテキストで見る：{}",
    "None. Words are found only with a lexicon, as in --language full.": (
        "ありません。語を調べるのは、--language full のように辞書を使うときだけです。"
    ),
}


def in_language(language: str, text: str, *values: object) -> str:
    text = JAPANESE.get(text, text) if language == "ja" else text
    return text.format(*values) if values else text


def usual_language() -> str:
    """Windows has no such variables, and calls its locale Japanese_Japan."""
    named = (os.environ.get(name) for name in ("LC_ALL", "LC_MESSAGES", "LANG"))
    own = next(filter(None, named), None) or locale.getlocale()[0] or ""
    return "ja" if own.lower().startswith("ja") else "en"
