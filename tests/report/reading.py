"""A report as its readers see it."""

import html
import re


def sections(fit, place, **options):
    """The text of each section by its title, less the supplements' letters. Cells end in |."""
    page = fit.report(place / "report.html", **options).read_text(encoding="utf-8")
    assert not re.search(r"<script|https?:|(src|href)=\"(?!data:|#)", page)
    page = re.sub(r"<nav>.*?</nav>|<svg.*?</svg>", "", page, flags=re.DOTALL)
    found = re.findall(r"<h2>(?:Supplement .\. )?(.*?)</h2>(.*?)</section>", page, re.DOTALL)
    return {
        html.unescape(name): html.unescape(
            re.sub("<[^>]*>", "", re.sub("</t[dh]>", "|", body))
        ).strip()
        for name, body in found
    }
