"""A page of level lines, as each of the other engines' formats has it."""

import json
from xml.sax.saxutils import escape, quoteattr

SIZE, EM = (1500, 900), 30


def box(number, text):
    return 60, 60 + 45 * number, 60 + EM * len(text), 90 + 45 * number


def _place(corners, scale=1, names=("HPOS", "VPOS", "WIDTH", "HEIGHT")):
    x0, y0, x1, y1 = (own * scale for own in corners)
    return " ".join(f'{a}="{b}"' for a, b in zip(names, (x0, y0, x1 - x0, y1 - y0), strict=True))


def alto(lines, unit="pixel", scale=1, version=3):
    body = "".join(
        f"<TextLine {_place(box(*own), scale)}><String CONTENT={quoteattr(own[1])}/></TextLine>"
        for own in enumerate(lines)
    )
    return (
        f'<alto xmlns="http://www.loc.gov/standards/alto/ns-v{version}#"><Description>'
        f"<MeasurementUnit>{unit}</MeasurementUnit><softwareName>Reader</softwareName>"
        "<softwareVersion>2</softwareVersion></Description><Layout>"
        f'<Page WIDTH="{SIZE[0] * scale}" HEIGHT="{SIZE[1] * scale}"><PrintSpace><TextBlock>{body}'
        "</TextBlock></PrintSpace></Page></Layout></alto>"
    )


def hocr_page(body, engine="tesseract 5.3.0"):
    return (
        f"<html><head><meta name='ocr-system' content='{engine}'/></head><body>"
        f"<div class='ocr_page' title='bbox 0 0 {SIZE[0]} {SIZE[1]}'>{body}</div></body></html>"
    )


def hocr(lines):
    line = "<span class='ocr_line' title='bbox {} {} {} {}'>{}</span>".format
    return hocr_page("".join(line(*box(*own), escape(own[1])) for own in enumerate(lines)))


def with_choices(text, doubts):
    """Tesseract's hOCR of one line. `doubts` has the runner-up of each character that has one."""
    words = ""
    for own in text:
        choices = [(own, 60), (doubts[own], 55)] if own in doubts else [(own, 95)]
        listed = "".join(
            f"<span class='ocrx_cinfo' id='choice_1' title='x_confs {p}'>{c}</span>"
            for c, p in choices
        )
        word, glyph = (40, 93) if own in doubts else (96, 99.5)
        words += (
            f"<span class='ocrx_word' title='x_wconf {word}'>\n"
            f"<span class='ocrx_cinfo' title='x_bboxes 0 274 0 294; x_conf {glyph}'>{own}</span>\n"
            f"<span class='ocrx_cinfo' id='lstm_choices_1'>{listed}</span>\n</span>\n"
        )
    return hocr_page(
        "<span class='ocr_line' title='bbox {} {} {} {}'>{}</span>".format(*box(0, text), words)
    )


def page_xml(lines):
    line = (
        '<TextLine><Coords points="{0},{1} {2},{1} {2},{3} {0},{3}"/>'
        "<TextEquiv><Unicode>{4}</Unicode></TextEquiv></TextLine>"
    ).format
    body = "".join(line(*box(*own), escape(own[1])) for own in enumerate(lines))
    return (
        f'<PcGts><Page imageWidth="{SIZE[0]}" imageHeight="{SIZE[1]}">'
        f"<TextRegion>{body}</TextRegion></Page></PcGts>"
    )


def ndl(*pages):
    def page(number, lines):
        body = "".join(
            f"<LINE {_place(box(n, text), names=('X', 'Y', 'WIDTH', 'HEIGHT'))} ORDER='{n}' "
            f"TYPE='本文' STRING={quoteattr(text)}/>"
            for n, text in reversed(list(enumerate(lines)))
        )
        return f"<PAGE IMAGENAME='R{number}.jp2' WIDTH='{SIZE[0]}' HEIGHT='{SIZE[1]}'>{body}</PAGE>"

    return f"<OCRDATASET>{''.join(page(*own) for own in enumerate(pages, 1))}</OCRDATASET>"


def ndl_json(lines):
    def line(number, text):
        x0, y0, x1, y1 = box(number, text)
        corners = [[x0, y0], [x0, y1], [x1, y0], [x1, y1]]
        return {"text": text, "isVertical": "true", "confidence": 0.9, "boundingBox": corners}

    info = {"img_width": SIZE[0], "img_height": SIZE[1]}
    return json.dumps({"contents": [[line(*own) for own in enumerate(lines)]], "imginfo": info})


WRITERS = {
    "a.xml": alto,
    "h.hocr": hocr,
    "p.xml": page_xml,
    "n.xml": ndl,
    "j.json": ndl_json,
    "t.txt": "\n".join,
}


def saved(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder
