"""R's arguments that change only how a result looks."""

import re

_LOOKS = re.compile(
    r"(col|bg|cex|fs|ff|lty|lwd|pch|pos|just|colgap|adj|srt|digits|print|text|nchar|lab|label"
    r"|addrows?|calcwidth|type|squaresize|points|rescale|font|hetlab|xlab|ylab|eig\d)(_\w+)?"
    r"|plastic|dim|start_layout|width|height|main|sub|las|bty|mar|axes|new|plotwidth|header_line"
    r"|fontsize|fontfamily|lineheight|spacing|legend|highlight|scale_highlight|allfigures|figure"
    r"|bottom_lr|equal_size|weight_study|big_mark|scientific_pval|zero_pval|JAMA_pval|details"
    r"|details_methods|test_overall(_\w+)?|hetstat|overall_hetstat|low|mid|high|angle|nrow|ncol"
    r"|outclab|complab|silent|verbose|quiet|showall|linewidth|ylim|truncate|upper_blank|lower_blank"
)


def is_cosmetic(name: str) -> bool:
    return bool(_LOOKS.fullmatch(name))
