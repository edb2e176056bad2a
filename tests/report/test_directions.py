"""Counts, verdicts, sides and colours of the report, where each is unmistakable."""

import io
import re

import pytest

import netmetabin as nb
from netmetabin.display.html import as_html
from netmetabin.report.chapter import Chapter
from netmetabin.report.estimates import forest_plot
from netmetabin.review.outcome import Outcome
from tests.display import oracle
from tests.helpers import arms

DATA = arms("Good20/400 Placebo100/500; Worse300/600 Placebo100/500")
FIT = nb.netmetabin(DATA, ref="Placebo")


def test_the_direct_patients_of_each_treatment():
    assert FIT.summary_of_findings().to_frame()["patients"].tolist() == [900, 1100]


def test_fewer_events_stand_left_of_more():
    [plot] = forest_plot(Chapter(Outcome("", FIT)))
    assert plot.header[1] == "\N{LEFTWARDS ARROW} Fewer events | More events \N{RIGHTWARDS ARROW}"
    assert list(plot.columns[0]) == ["Good", "Worse"]
    rows = re.findall(r"<svg.*?</svg>", as_html([plot]))[1:]
    good, worse = (float(re.findall(r'points="([\d.]+)', row)[-1]) for row in rows)
    assert good < worse


@pytest.mark.parametrize(
    ("text", "words"), [("A10 B30; A30 B10", "found"), ("A10 B30; A11 B29", "did not find")]
)
def test_the_verdict_on_heterogeneity(text, words):
    nb.netmetabin(arms(text)).report(page := io.StringIO())
    assert f"The test of heterogeneity {words} more than chance" in page.getvalue()


def test_every_interval_is_named_by_its_own_level():
    levels = {"level_ma": 0.9, "level_predict": 0.7, "prediction": True}
    nb.netmetabin(oracle.DATA, method="IV", ref="Placebo", **levels).report(page := io.StringIO())
    named = re.findall(r"(\d+)%[ -](CI|confidence|prediction)", page.getvalue())
    assert set(named) == {("90", "CI"), ("90", "confidence"), ("70", "prediction")}


def test_harm_is_red_and_benefit_blue():
    ax = nb.netreview(DATA, reference_group="Placebo").kilim()
    image, names = ax.images[0], [label.get_text() for label in ax.get_yticklabels()]
    colours = dict(zip(names, image.to_rgba(image.get_array())[:, 0], strict=True))
    red, blue = 0, 2
    assert colours["Worse"][red] > colours["Worse"][blue]
    assert colours["Good"][blue] > colours["Good"][red]
