"""The order of the report: the findings first, and what only a statistician needs last."""

from collections.abc import Callable

from netmetabin.analyses.certainty.findings import findings_table
from netmetabin.analyses.certainty.result import SUGGESTED
from netmetabin.display.document import Bullets, Document, Heading, Section, Text
from netmetabin.display.plain import as_text
from netmetabin.report import appendices, certainty, estimates, evidence, prose, sensitivity
from netmetabin.report import plain_findings as findings
from netmetabin.report.chapter import Chapter, Contents


def document(contents: Contents) -> Document:
    def of_each(section: Callable[[Chapter], Document]) -> Document:
        blocks: Document = []
        for chapter in contents.chapters:
            blocks += [Heading(chapter.outcome.name)] if chapter.outcome.name else []
            blocks += section(chapter)
        return blocks

    methods, prisma = (
        [*appendices.shared_methods(contents), *of_each(appendices.methods)],
        appendices.prisma(),
    )
    sections: dict[str, Document] = {
        "Findings": [*findings.opening(contents), *of_each(findings.findings)],
        "Summary of findings": [
            *of_each(lambda x: findings_table(x.outcome.findings, x.lead)),
            Text([SUGGESTED], small=True),
        ],
        "The evidence": of_each(evidence.evidence),
        "Estimates": [*estimates.overview(contents), *of_each(estimates.estimates)],
        "League table": of_each(estimates.league),
        "Certainty of the evidence": [
            Text([certainty.INTRODUCTION]),
            *of_each(certainty.certainty),
        ],
        "Sensitivity analyses": [
            *of_each(sensitivity.sensitivity),
            *sensitivity.simulation(contents),
        ],
        "Appendix A. Study data": of_each(
            lambda x: [*appendices.study_data(x), *appendices.reading(x)]
        ),
        "Appendix B. Methods": methods,
        "Appendix C. References": [Bullets("", prose.cited(as_text([*methods, *prisma])))],
        "Appendix D. PRISMA-NMA": prisma,
        "Appendix E. Versions and call": appendices.call(contents),
    }
    return [block for title, blocks in sections.items() for block in (Section(title), *blocks)]
