"""The examples of NICE's Technical Support Documents, fitted under their priors."""

from functools import cache

import pandas as pd

from netmetabin import netmetabin, netmetaord
from tests.helpers import published

COLUMNS = {"event": "r", "treat": "trtc", "studlab": "studyn"}
PASI = ["PASI50", "PASI75", "PASI90"]
SMOKING = {"No intervention": "A", "Self-help": "B", "Individual counselling": "C"}
EXAMPLES = {
    "blocker": {"n": "n", "ref": "Control"},
    "diabetes": {"n": "n", "sm": "HR", "followup": "time", "ref": "Diuretic"},
    "dietary_fat": {"time": "E", "duplicate_arms": "apart", "ref": "Control"},
    "smoking": {"n": "n", "ref": "A"},
    "thrombolytics": {"n": "n", "ref": "SK"},
}


@cache
def fitted(example, model, draws=2000):
    """``model`` is as in tsd_published.csv."""
    random = model.startswith("random")
    options = {"method": "Bayes", "common": not random, "random": random, "draws": draws}
    options |= dict.fromkeys(["prior_effect", "prior_baseline"], "normal(0, 100)")
    options |= {"prior_tau": "uniform(0, 5)"} if random else {}
    options |= {"inconsistency": "UME"} if "UME" in model else {}
    data = published(f"tsd_{example}")
    if example == "psoriasis":
        columns = {"n": "sample_size", "treat": "trtn", "studlab": "studyn"}
        return netmetaord(data, PASI, ref=1, **columns, **options)
    if example == "certolizumab":
        options["prior_baseline"] = f"normal(0, {1000**0.5})"
        columns = {"event": "responders", "n": "sampleSize"}
        fit = netmetabin(data, ref="Placebo", **columns, **options)
        return fit.netmetareg(baseline_risk=True, centre=-2.421, assumption="common")
    if example == "smoking":
        data["trtc"] = data["trtc"].map(SMOKING).fillna("D")
    return netmetabin(data, **COLUMNS, **EXAMPLES[example], **options)


def _compared(parameter):
    """The two treatments of a published effect."""
    if parameter == "d":
        return None
    if parameter.startswith("trtn"):
        return parameter.split()[1], "1"
    return parameter.split(" vs ") if " vs " in parameter else (parameter[2], parameter[1])


def ours(example, model, parameter, draws=2000):
    """The estimate, its standard deviation and its limits; the TSDs give means where we can."""
    fit, name = fitted(example, model, draws), model.split()[0]
    if (key := parameter.split()[0]) in ("Dres", "pD", "DIC"):
        return pd.Series({"estimate": fit.model_fit().to_frame()[key.replace("Dres", "resdev")][0]})
    if example == "certolizumab":
        if parameter == "tau":
            return pd.Series({"median": fit.tau2**0.5})
        row = fit.to_frame().set_index("treatment").loc[parameter.replace("beta", "(all)")]
        return pd.Series({"median": row["TE"], "sd": row["seTE"], **row[["lower", "upper"]]})
    if "UME" in model:
        cell = tuple(_compared(parameter))
        quantities = {"median": "TE", "sd": "seTE", "lower": "lower", "upper": "upper"}
        return pd.Series(
            {key: getattr(fit, f"{x}_{name}").loc[cell] for key, x in quantities.items()}
        )
    posterior = fit.posterior()
    if key == "tau":
        values = pd.Series(posterior["tau"].ravel())
    else:
        effects = pd.DataFrame(posterior["TE"].reshape(-1, fit.n), columns=fit.trts)
        first, second = _compared(parameter) or (
            fit.to_frame()["treatment"][0],
            fit.reference_group,
        )
        values = effects[first] - effects[second]
    centre = values.median() if "median" in parameter else values.mean()
    ends = values.quantile([0.025, 0.975]).tolist()
    return pd.Series([centre, values.std(), *ends], ["estimate", "sd", "lower", "upper"])
