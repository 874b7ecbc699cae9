"""The headings that catalogues usually have, in Japanese and English."""

import re
import unicodedata

_USUAL = {
    "book": """フォルダ名 フォルダ フォルダー名 フォルダー ファイル名 ファイル ディレクトリ
        ディレクトリ名 パス 画像フォルダ 画像フォルダ名 画像ファイル名 book folder foldername
        directory file filename path source""",
    "title": """書名 タイトル 資料名 標題 表題 題名 図書名 本タイトル 誌名 文書名 簿冊名
        title booktitle""",
    "creator": """著者 著者名 編著者 編著者名 著編者 著編者名 著作者 作者 作成者 責任表示 編者
        編者名 creator author authors editor""",
    "publisher": "出版者 出版社 出版者名 出版社名 発行者 発行所 発行元 版元 publisher",
    "year": """出版年 発行年 刊行年 刊年 出版年月 出版年月日 発行年月 発行年月日 発行日 出版日
        作成年 作成年月日 西暦 和暦 年 年代 年月日 year publicationyear yearofpublication pubyear
        yearpublished published date publicationdate dateofpublication dateissued issued""",
    "place": "出版地 発行地 place placeofpublication",
    "volume": "巻次 巻号 巻 volume vol",
    "edition": "版 版表示 edition",
    "call_number": "請求記号 請求番号 配架記号 callnumber callno shelfmark",
    "identifier": "資料番号 資料id 登録番号 書誌id 管理番号 id identifier",
    "isbn": "isbn",
    "subject": "件名 主題 キーワード subject subjects keywords",
    "rights": "権利 権利情報 ライセンス 利用条件 rights licence license",
}
_MEANINGS = {heading: field for field, headings in _USUAL.items() for heading in headings.split()}
_OLD_FORMS = str.maketrans("發號卷曆", "発号巻暦")


def meaning_of(heading: str) -> str | None:
    """出版年（西暦） and dc:title are known too."""
    plain = unicodedata.normalize("NFKC", heading).casefold().translate(_OLD_FORMS)
    if re.search(r"ヨミ|よみ|読み|カナ|かな|ローマ字|英語|reading", plain):
        return None
    return _MEANINGS.get(re.sub(r"^dc(?:terms)?[:.]|[(\[【].*[)\]】]|[\s_.:*※\-]", "", plain))
