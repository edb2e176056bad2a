"""RevMan's files and Cochrane's packages."""

import io

import numpy as np
import pytest

from netmetabin import DataError, list_outcomes, metabin, metagen, netmetabin, read_data
from netmetabin.io import source
from tests.data.reviews import Analysis, data_rows, export, package, rm5, zipped
from tests.helpers import close, counts, noted, offered

VAGUE = ("Experimental", "Control")
REVIEW = [
    Analysis("A versus placebo", "Death", ("A", "Placebo"), "Lee 3/50 6/51; Müller 1/40 4/42"),
    Analysis("A versus placebo", "Pain", ("A", "Placebo"), "Lee 0/50 0/51", "CONT"),
    Analysis("B versus placebo", "Stroke", ("B", "Placebo"), {"Total": "Ng 7/60 9/61"}),
    Analysis("B versus placebo", "death ", ("B", "placebo"), "Lee 2/52 6/51; Ng 0/60 0/61"),
    Analysis("A versus B", "Death", ("A", "B"), "Lee 3/50 2/52"),
]
DEATH = {("Lee", "A", 3, 50), ("Lee", "Placebo", 6, 51), ("Lee", "B", 2, 52)}
DEATH |= {("Müller", "A", 1, 40), ("Müller", "Placebo", 4, 42)}
DEATH |= {("Ng", "B", 0, 60), ("Ng", "Placebo", 0, 61)}
FORMS = {
    "rm5": rm5,
    "export": export,
    "bare export": lambda *analyses: export(*analyses, numbers=False, sep=";"),
    "titled export": lambda *analyses: io.StringIO("Our review\n\n" + export(*analyses).read()),
    "package": package,
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def read(*analyses, **options):
    return read_data(rm5(*analyses), quiet=True, **options)


def question(*analyses, match, **options):
    with pytest.raises(DataError, match=match) as error:
        netmetabin(rm5(*analyses), **options)
    return str(error.value)


@every_form
def test_an_outcome_joins_its_comparisons_and_folds_a_loop(form):
    assert counts(read_data(form(*REVIEW), outcome="death")) == DEATH
    assert list_outcomes(form(*REVIEW)).to_numpy().tolist() == [
        ["Death", 3, 3, "binary"],
        ["Pain", 1, 2, "continuous"],
        ["Stroke", 1, 2, "binary"],
    ]
    printed = str(netmetabin(form(*REVIEW), outcome="Death"))
    assert "from the group labels: 'A' versus 'Placebo'; 'B' versus 'Placebo'" in printed


@every_form
def test_no_outcome_is_chosen_for_the_user_and_means_are_no_trials(form):
    with pytest.raises(DataError, match=r"'Death', 'Stroke', 'Pain' \(continuous\)"):
        netmetabin(form(*REVIEW))
    with pytest.raises(DataError, match="'Pain' is continuous"):
        netmetabin(form(*REVIEW), outcome="Pain")
    with pytest.raises(DataError, match="'Pain' is continuous"):
        netmetabin(form(*REVIEW), subset="outcome == 'Pain'")


def test_one_analysis_by_its_number():
    many = [Analysis("A vs B", f"O{at}", ("A", "B"), f"Lee {at}/50 5/50") for at in range(1, 11)]
    assert read(*many, outcome="1.10")["event"][0] == 10
    assert read(*many, outcome="1.1")["event"][0] == 1
    with pytest.raises(DataError, match="as text"):
        read(*many, outcome=1.10)


@pytest.mark.parametrize("dots", [False, True])
def test_data_rows_without_treatments_are_not_joined_across_comparisons(dots):
    table = data_rows(*REVIEW)
    table = table.rename(columns=lambda name: name.replace(" ", ".")) if dots else table
    listed = list_outcomes(table).set_index("outcome")["type"].to_dict()
    assert listed == dict.fromkeys(
        ["Death (1.1)", "Stroke", "death (2.2)", "Death (3.1)"], "binary"
    ) | {"Pain": "continuous"}
    fit = netmetabin(table, outcome="1.1")
    # Mantel-Haenszel by hand.
    odds_ratio = (3 * 45 / 101 + 1 * 38 / 82) / (47 * 6 / 101 + 39 * 4 / 82)
    close(fit.to_frame().set_index("treatment").loc["Experimental", "estimate"], odds_ratio)
    close(np.exp(metabin(table, outcome="1.1").TE_common), odds_ratio)


def test_rows_for_subgroups_and_for_the_total_are_never_both_counted():
    rows = {"X": "Lee 108/332 1/57", "Y": "Lee 46/170 1/57", "": "Lee 154/502 1/57"}
    table = data_rows(Analysis("", "Cure", VAGUE, rows))
    table["Applicability"] = ["SUBGROUP_ONLY", "SUBGROUP_ONLY", "OVERALL_ONLY"]
    control = ("Lee", "Control", 1, 57)
    assert counts(read_data(io.StringIO(table.to_csv()))) == {
        ("Lee", "Experimental", 154, 502),
        control,
    }
    by_drug = read_data(io.StringIO(table.to_csv()), treat="subgroup")
    assert counts(by_drug) == {("Lee", "X", 108, 332), ("Lee", "Y", 46, 170), control}


def test_swapped_events():
    swapped = Analysis("A vs B", "Cure", ("A", "B"), "Lee 1/11 3/12", swap=True)
    for form in (rm5, package):
        fit = metabin(form(swapped), sm="RR")
        close(np.exp(fit.TE_common), (10 / 11) / (9 / 12))
        noted(fit, "swaps events")
    # Bare data rows show it only in the stored effect.
    for stored, expected in [(1.2121, (10 / 11) / (9 / 12)), (0.363636, (1 / 11) / (3 / 12))]:
        close(np.exp(metabin(data_rows(swapped).assign(Mean=stored), sm="RR").TE_common), expected)


@pytest.mark.parametrize(
    ("comparison", "labels", "subgroup", "first", "second", "doubt"),
    [
        ("Benefit", VAGUE, "X 5 mg versus placebo", "X 5 mg", "placebo", False),
        ("Benefit", ("1st intervention", "2nd intervention"), "X vs Y", "X", "Y", True),
        ("Efficacy: X versus Y in adults", VAGUE, "", "X", "Y", True),
        ("Placebo versus X", VAGUE, "", "X", "Placebo", True),
        ("Y versus Xa", ("Xa", "Control"), "", "Xa", "Y", False),
        ("Xa versus placebo", ("Xa", "Control"), "blind versus open", "Xa", "Control", False),
        ("Drugs", ("Treatment", "Placebo"), "Xa", "Xa", "Placebo", False),
        ("Drugs", ("Treatment", "Placebo"), "Adults", "Treatment", "Placebo", False),
    ],
)
def test_where_the_treatments_are(comparison, labels, subgroup, first, second, doubt):
    data = read(Analysis(comparison, "Death", labels, {subgroup: "Lee 1/20 5/30"}))
    assert counts(data) == {("Lee", first, 1, 20), ("Lee", second, 5, 30)}
    assert any("order of the names" in line for line in data.attrs["reading"]) == doubt


def test_names_in_the_reverse_order_of_the_groups():
    data = read(
        Analysis("0 ppm versus 250 ppm", "Caries", ("Higher dose", "Lower dose"), "Lee 1/20 5/30"),
        Analysis(
            "250 ppm versus 1000 ppm",
            "Caries",
            ("Favours higher dose", "Lower dose"),
            "Ng 2/21 6/31",
        ),
    )
    assert data["treat"].tolist() == ["250 ppm", "0 ppm", "1000 ppm", "250 ppm"]


def test_outcomes_that_stand_where_comparisons_belong_are_not_pooled():
    review = [
        Analysis(name, "Xa versus placebo", ("Xa", "Placebo"), f"{name}1 1/20 5/30")
        for name in ("Death", "Pain")
    ]
    assert list_outcomes(rm5(*review))["outcome"].tolist() == ["Death", "Pain"]


def two_drugs(first, second):
    return [
        Analysis("A vs P", "Death", ("A", "P"), f"Lee 3/50 {first}"),
        Analysis("B vs P", "Death", ("B", "P"), f"Lee 4/52 {second}"),
    ]


def test_a_control_with_the_same_counts_is_asked_about():
    review, drugs = two_drugs("6/18", "6/18"), {("Lee", "A", 3, 50), ("Lee", "B", 4, 52)}
    question(*review, match='shared_arms="repeated".*shared_arms="split"')
    assert counts(read(*review, shared_arms="repeated")) == drugs | {("Lee", "P", 6, 18)}
    assert counts(read(*review, shared_arms={"Lee": "split"})) == drugs | {("Lee", "P", 12, 36)}
    with pytest.raises(DataError, match="repeated"):
        read(*REVIEW, outcome="Death", shared_arms="twice")


def test_a_control_in_uneven_parts_is_added_up_with_a_warning():
    assert ("Lee", "P", 13, 37) in counts(read(*two_drugs("6/18", "7/19")))
    noted(netmetabin(rm5(*two_drugs("6/18", "7/19"))), "split among")
    for second in ("16/50", "7/50"):  # as large as the other arms, in analyses that are not pooled
        question(*two_drugs("6/50", second), match="different counts for one arm")


def test_doses_under_one_label_with_a_shared_control():
    doses = Analysis(
        "A vs P", "Death", ("A", "P"), {"5 mg": "Lee 3/50 6/49", "9 mg": "Lee 4/52 6/49"}
    )
    question(doses, match="shared_arms")
    assert counts(read(doses, shared_arms="repeated")) == {
        ("Lee", "A", 7, 102),
        ("Lee", "P", 6, 49),
    }


def test_strata_and_time_points():
    strata = Analysis(
        "A vs P", "Death", ("A", "P"), {"Men": "Lee 3/50 6/49", "Women": "Lee 1/20 2/25"}
    )
    assert set(read(strata)["studlab"]) == {"Lee (Men)", "Lee (Women)"}
    question(strata._replace(pooled=False), match='strata="apart"')
    merged = read(strata._replace(pooled=False), strata="merge")
    assert counts(merged) == {("Lee", "A", 4, 70), ("Lee", "P", 8, 74)}
    for later in ("Lee 5/50 8/49", "Lee 5/47 8/45"):  # with and without loss to follow-up
        times = strata._replace(rows={"6 months": "Lee 3/50 6/49", "1 year": later})
        subset = offered(question(times, match="time points"))["subset"]
        assert counts(read(times, subset=subset)) == {("Lee", "A", 3, 50), ("Lee", "P", 6, 49)}


def test_subgroups_that_the_review_keeps_apart_are_pooled_only_with_a_warning():
    rows = {"6 months": "Lee 3/50 6/49", "1 year": "Ng 5/50 8/49"}
    noted(
        netmetabin(rm5(Analysis("A vs P", "Death", ("A", "P"), rows, pooled=False))),
        "does not pool",
    )


def test_a_sensitivity_analysis_counts_no_study_twice():
    main = Analysis("A versus P", "Death", ("A", "P"), "Lee 3/50 6/49; Ng 1/20 2/25")
    again = main._replace(comparison="Sensitivity: A versus P", rows="Lee 3/50 6/49")
    assert len(read(main, again)) == 4
    noted(netmetabin(rm5(main, again)), "sensitivity analyses")
    subset = offered(question(main, again._replace(rows="Lee 2/45 6/47"), match="several rows"))[
        "subset"
    ]
    assert len(read(main, again._replace(rows="Lee 2/45 6/47"), subset=subset)) == 4


def test_one_arm_under_two_labels():
    review = [
        *two_drugs("6/18", "6/18"),
        Analysis("X", "Death", ("Alpha", "Beta"), "Lee 3/50 4/52"),
    ]
    names = offered(question(*review, match="share no arm"))["treatments"]
    assert names == {"Alpha": "A", "Beta": "B"}
    assert read(*review, treatments=names)["n"].tolist() == [50, 18, 52]


def mislabelled(rows):
    """The second analysis has the drugs' other names, the wrong way round."""
    name = "5-ASA versus Purines"
    return [
        Analysis(name, "Relapse", ("5-ASA", "Purines"), "Lee 20/44 18/47"),
        Analysis(name, "Harm", ("Azathioprine", "Mesalamine"), rows),
    ]


def against_placebo(drug, rows):
    return Analysis(f"{drug} versus placebo", "Harm", (drug, "Placebo"), rows)


def test_labels_at_odds_with_their_comparison():
    review = mislabelled("Lee 3/44 9/47")
    noted(netmetabin(rm5(*review), outcome="Harm"), "1.2 labels its groups 'Azathioprine'")
    arms = read(*review, outcome="Harm", treat="comparison")
    assert arms.set_index("treat")["event"].to_dict() == {"5-ASA": 3, "Purines": 9}
    for options in ({"outcome": "Relapse"}, {"outcome": "Harm", "treat": "comparison"}):
        assert "labels its groups" not in str(netmetabin(rm5(*review), **options).notes)


@pytest.mark.parametrize("named", [True, False], ids=["named comparison", "unnamed comparison"])
def test_the_wrong_label_is_renamed_although_it_is_the_commoner(named):
    review = mislabelled("Lee 1/44 2/47; Ng 3/30 4/31; Oz 5/60 7/62")
    review = review if named else [review[1]._replace(comparison="Others")]
    review += [
        against_placebo(*x) for x in [("5-ASA", "Lee 1/44 6/40"), ("Purines", "Lee 2/47 6/40")]
    ]
    names = offered(question(*review, outcome="Harm", match="share no arm"))["treatments"]
    assert names == {"Azathioprine": "5-ASA", "Mesalamine": "Purines"}
    events = read(*review, outcome="Harm", treatments=names).groupby("treat")["event"].sum()
    assert events.to_dict() == {"5-ASA": 1 + 3 + 5, "Placebo": 6, "Purines": 2 + 4 + 7}


def test_the_label_that_its_comparison_bears_out_is_kept():
    review = [
        *mislabelled("Lee 1/44 2/47; Ng 3/30 4/31"),
        against_placebo("5-ASA", "Lee 1/44 6/40"),
    ]
    names = offered(question(*review, outcome="Harm", match="share no arm"))["treatments"]
    assert names == {"Azathioprine": "5-ASA"}
    fit = netmetabin(rm5(*review), outcome="Harm", treatments=names, shared_arms="repeated")
    noted(fit, "1.2 labels its groups")


def test_the_two_arms_of_a_row_are_never_offered_as_one_treatment():
    review = [
        against_placebo("A", "Lee 2/50 2/50"),
        Analysis("B versus C", "Harm", ("B", "C"), "Lee 3/41 5/43"),
    ]
    assert offered(question(*review, match="share no arm")).keys() == {"strata"}


def test_year_and_risk_of_bias_are_columns():
    bias = {"Blinding": {"Lee": "YES", "Ng": "NO"}, "Concealment": {"Lee": "UNKNOWN", "Ng": "YES"}}
    studies = read_data(rm5(*REVIEW, bias=bias), outcome="Death").groupby("studlab").first()
    assert studies["year"].tolist() == [2003, 2006, 2002]
    assert studies["rob: Blinding"].fillna("").tolist() == ["low", "", "high"]
    assert studies["rob"].fillna("").tolist() == ["some concerns", "", "high"]
    assert read_data(package(*REVIEW), outcome="Death")["rob"][0] == "high"


def test_reported_effects_of_a_review():
    reported = Analysis("A vs P", "Survival", ("A", "P"), "Lee -0.4/0.2 0/0; Ng -0.2/0.2 0/0", "IV")
    close(metagen(rm5(*REVIEW, reported), sm="HR").TE_common, -0.3)
    with pytest.raises(DataError, match="netmeta"):
        netmetabin(rm5(*REVIEW, reported), outcome="Survival")


def test_entities_are_refused(tmp_path):
    (secret := tmp_path / "secret").write_text("Death")
    for entity in ('"Death"', f'SYSTEM "{secret.as_uri()}"'):
        head = f"<!DOCTYPE COCHRANE_REVIEW [<!ENTITY e {entity}>]>".encode()
        body = rm5(*REVIEW).read().partition(b"\n")[2].replace(b"Death", b"&e;")
        with pytest.raises(DataError, match="entities"):
            list_outcomes(io.BytesIO(head + body))


def test_nested_archives_keep_to_the_limit(monkeypatch):
    monkeypatch.setattr(source, "LIMIT", 100_000)
    inner = zipped({"CD1-data-rows.csv": "0" * 60_000})
    with pytest.raises(DataError, match="unpacks to over"):
        list_outcomes(io.BytesIO(zipped({"a.zip": inner, "b.zip": inner})))
    for _ in range(5):
        inner = zipped({"a.zip": inner})
    with pytest.raises(DataError, match="nested"):
        list_outcomes(io.BytesIO(inner))
