"""The bundled data sets."""

from pathlib import Path

import pandas as pd

from netmetabin.options import choose
from netmetabin.public import analysis, public

SOURCES = {
    "Dogliotti2014": (
        "Stroke; antithrombotic drugs in atrial fibrillation",
        "Dogliotti et al. 2014, Heart 100:396-405",
    ),
    "Dong2013": (
        "Death; inhaled medication in COPD",
        "Dong et al. 2013, Thorax 68:48-56",
    ),
    "Elliott2007": (
        "New diabetes, with the years of follow-up; drugs for high blood pressure",
        "Elliott and Meyer 2007, Lancet 369:201-207",
    ),
    "Furukawa2019": (
        "Dropout for side effects, by daily dose in mg; antidepressants (classes model-labelled)",
        "Furukawa et al. 2019, Lancet Psychiatry 6:601-609; from Cipriani et al. 2018",
    ),
    "Gurusamy2011": (
        "Death at 60 days; liver transplantation",
        "Gurusamy et al. 2011, Cochrane Database Syst Rev CD009052",
    ),
    "Linde2015": (
        "Response, remission, dropout and adverse events; antidepressants in primary care",
        "Linde et al. 2015, Ann Fam Med 13:69-79",
    ),
    "Pagliaro1992": (
        "First bleeding; cirrhosis",
        "Pagliaro et al. 1992, Ann Intern Med 117:59-70",
    ),
    "Sbidian2021": (
        "Serious adverse events, with each drug's class; psoriasis",
        "Sbidian et al. 2021, Cochrane Database Syst Rev CD011535",
    ),
    "Schmid2014": (
        "Cardiovascular and other deaths, as competing risks; statins",
        "Schmid et al. 2014, Res Synth Methods 5:162-185",
    ),
    "smokingcessation": (
        "Stopped smoking; no contact (A), self-help (B), individual (C) or group (D) counselling",
        "Hasselblad 1998, Med Decis Making 18:37-43",
    ),
    "Stettler2007": (
        "Target lesion revascularisation at one year; coronary stents",
        "Stettler et al. 2007, Lancet 370:937-948",
    ),
    "Woods2010": (
        "Death; COPD",
        "Woods et al. 2010, BMC Med Res Methodol 10:54",
    ),
    "Woolacott2006": (
        "Improvement by 50%, 75% and 90% (PASI), as exclusive categories; psoriasis",
        "Woolacott et al. 2006, Health Technol Assess 10(46)",
    ),
}


@public
def list_datasets() -> pd.DataFrame:
    """List the bundled data sets.

    Returns
    -------
    DataFrame
        One row a data set: ``name``, ``outcome`` and ``citation``.

    Examples
    --------
    >>> list_datasets()["name"].head(2).tolist()
    ['Dogliotti2014', 'Dong2013']
    """
    rows = [(name, *source) for name, source in SOURCES.items()]
    return pd.DataFrame(rows, columns=["name", "outcome", "citation"])


@analysis
def load_dataset(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        A name from `list_datasets`, in any letter case.

    Returns
    -------
    DataFrame
        One row an arm. ``attrs`` holds the outcome and the citation.

    Examples
    --------
    >>> load_dataset("Dong2013").attrs["citation"]
    'Dong et al. 2013, Thorax 68:48-56'
    """
    name = choose("name", name, SOURCES)
    here = Path(__file__).parent
    # A wheel carries the files inside the package; a checkout has them at the top.
    folder = here / "bundled" if (here / "bundled").is_dir() else here.parents[1] / "datasets"
    data = pd.read_csv(folder / f"{name}.csv")
    data.attrs = {"name": name, "outcome": SOURCES[name][0], "citation": SOURCES[name][1]}
    return data
