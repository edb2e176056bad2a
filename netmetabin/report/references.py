"""The works that a report may cite."""

REFERENCES = {
    "Daly et al. 2021": "NICE Guideline Methodology Document 3: meta-analysis of event outcomes",
    "Dias et al. 2010": (
        "Checking consistency in mixed treatment comparison meta-analysis. Statistics in Medicine "
        "29:932-944"
    ),
    "Dias et al. 2013a": (
        "Evidence synthesis for decision making 2: a generalized linear modeling framework for "
        "pairwise and network meta-analysis of randomized controlled trials. Medical Decision "
        "Making 33:607-617"
    ),
    "Dias et al. 2013d": (
        "Evidence synthesis for decision making 5: the baseline natural history model. Medical "
        "Decision Making 33:657-670"
    ),
    "Efthimiou et al. 2019": (
        "Network meta-analysis of rare events using the Mantel-Haenszel method. Statistics in "
        "Medicine 38:2992-3012"
    ),
    "Evrenoglou et al. 2022": (
        "Network meta-analysis of rare events using penalized likelihood regression. Statistics in "
        "Medicine 41:5203-5219"
    ),
    "Higgins and Whitehead 1996": (
        "Borrowing strength from external trials in a meta-analysis. Statistics in Medicine "
        "15:2733-2749"
    ),
    "Hutton et al. 2015": (
        "The PRISMA extension statement for reporting of systematic reviews incorporating network "
        "meta-analyses of health care interventions. Annals of Internal Medicine 162:777-784"
    ),
    "König et al. 2013": (
        "Visualizing the flow of evidence in network meta-analysis and characterizing mixed "
        "treatment comparisons. Statistics in Medicine 32:5414-5429"
    ),
    "Lu and Ades 2004": (
        "Combination of direct and indirect evidence in mixed treatment comparisons. Statistics in "
        "Medicine 23:3105-3124"
    ),
    "Mantel and Haenszel 1959": (
        "Statistical aspects of the analysis of data from retrospective studies of disease. "
        "Journal of the National Cancer Institute 22:719-748"
    ),
    "Mawdsley et al. 2016": (
        "Model-based network meta-analysis: a framework for evidence synthesis of clinical trial "
        "data. CPT: Pharmacometrics and Systems Pharmacology 5:393-401"
    ),
    "Nikolakopoulou et al. 2020": (
        "CINeMA: an approach for assessing confidence in the results of a network meta-analysis. "
        "PLoS Medicine 17:e1003082"
    ),
    "Noma et al. 2023": (
        "Kenward-Roger-type corrections for inference methods of network meta-analysis and "
        "meta-regression. Research Synthesis Methods 14:731-741"
    ),
    "Phillippo et al. 2018": (
        "Sensitivity of treatment recommendations to bias in network meta-analysis. Journal of the "
        "Royal Statistical Society A 181:843-867"
    ),
    "Rücker 2012": (
        "Network meta-analysis, electrical networks and graph theory. Research Synthesis Methods "
        "3:312-324"
    ),
    "Rücker 2025": (
        "A new Mantel-Haenszel estimator for network meta-analysis? Talk in Dortmund, 30 June 2025"
    ),
    "Rücker and Schwarzer 2015": (
        "Ranking treatments in frequentist network meta-analysis works without resampling methods. "
        "BMC Medical Research Methodology 15:58"
    ),
    "Rücker and Schwarzer 2017": (
        "Resolve conflicting rankings of outcomes in network meta-analysis: partial ordering of "
        "treatments. Research Synthesis Methods 8:526-536"
    ),
    "Rücker et al. 2020b": (
        "Network meta-analysis of multicomponent interventions. Biometrical Journal 62:808-821"
    ),
    "Seo et al. 2021": (
        "The Kilim plot: a tool for visualizing network meta-analysis results for multiple "
        "outcomes. Research Synthesis Methods 12:86-95"
    ),
    "Spiegelhalter et al. 2002": (
        "Bayesian measures of model complexity and fit. Journal of the Royal Statistical Society B "
        "64:583-639"
    ),
    "Stijnen et al. 2010": (
        "Random effects meta-analysis of event outcome in the framework of the generalized linear "
        "mixed model with applications in sparse data. Statistics in Medicine 29:3046-3067"
    ),
    "Turner et al. 2012": (
        "Predicting the extent of heterogeneity in meta-analysis, using empirical data from the "
        "Cochrane Database of Systematic Reviews. International Journal of Epidemiology 41:818-827"
    ),
    "Turner et al. 2015": (
        "Predictive distributions for between-study heterogeneity and simple methods for their "
        "application in Bayesian meta-analysis. Statistics in Medicine 34:984-998"
    ),
    "White et al. 2008": (
        "Allowing for uncertainty due to missing data in meta-analysis, part 1: two-stage methods. "
        "Statistics in Medicine 27:711-727"
    ),
    "Yang et al. 2014": (
        "Efficient network meta-analysis: a confidence distribution approach. Statistical "
        "Methodology 20:105-125"
    ),
    "Yepes-Nuñez et al. 2019": (
        "Development of the summary of findings table for network meta-analysis. Journal of "
        "Clinical Epidemiology 115:1-13"
    ),
    "Zeng et al. 2022": (
        "GRADE Guidance 34: update on rating imprecision using a minimally contextualized "
        "approach. Journal of Clinical Epidemiology 150:216-224"
    ),
}


def cited(text: str) -> list[str]:
    return [f"{name}. {where}." for name, where in sorted(REFERENCES.items()) if name in text]
