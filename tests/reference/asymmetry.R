# Writes asymmetry.json. From the top of the project: Rscript tests/reference/asymmetry.R
suppressPackageStartupMessages({library(metafor); library(jsonlite)})
options(warn = -1)
d <- setNames(read.csv("datasets/Pagliaro1992.csv"), c("study", "treatment", "event", "n"))
two <- merge(d[d$treatment == "sclerotherapy", ], d[d$treatment == "control", ], by = "study")
two <- with(two, data.frame(event_e = event.x, n_e = n.x, event_c = event.y, n_c = n.y, size = (n.x + n.y) / 100))
effects <- function(measure) escalc(measure, ai = event_e, n1i = n_e, ci = event_c, n2i = n_c, data = two, add = 0.5 * (measure != "PETO"))
or <- effects("OR")
slope <- function(fit) unname(coef(if (inherits(fit, "lm")) summary(fit) else fit)[2, c(1, 2, 4)])
events <- two$event_e + two$event_c; N <- two$n_e + two$n_c
rank <- cor.test(with(or, (yi - weighted.mean(yi, 1 / vi)) / sqrt(vi - 1 / sum(1 / vi))), or$vi, method = "kendall", exact = FALSE)
thompson <- rma(yi, vi, mods = ~sqrt(vi), data = or, method = "DL", test = "t")
tests <- list(
  Egger = slope(regtest(rma(yi, vi, data = or), model = "lm")$fit),
  Harbord = slope(regtest(rma(yi, vi, data = effects("PETO")), model = "lm")$fit),
  Peters = slope(lm(or$yi ~ I(1 / N), weights = events * (N - events) / N)),
  Thompson = c(thompson$beta[2], thompson$se[2], thompson$pval[2]))
tight <- list(tol = 1e-12, threshold = 1e-12)
regression <- lapply(c(classic = "z", HK = "knha"), function(test)
  rma(yi, vi, mods = ~size, data = or, test = test, control = tight)[c("beta", "se", "pval", "tau2", "QE")])

means <- data.frame(n_e = c(12, 40, 25), mean_e = c(8.1, 9.4, 7.2), sd_e = c(2.5, 3.1, 4), n_c = c(10, 44, 21), mean_c = c(10.3, 9.9, 11), sd_c = c(3, 2.8, 3.3))
continuous <- lapply(c(MD = "MD", SMD = "SMD", ROM = "ROM"), function(sm) {
  e <- escalc(sm, n1i = n_e, m1i = mean_e, sd1i = sd_e, n2i = n_c, m2i = mean_c, sd2i = sd_c, data = means, vtype = if (sm == "SMD") "UB" else "LS")
  list(TE = c(e$yi), seTE = sqrt(e$vi), TE_random = c(rma(e, control = tight)$beta))
})
write_json(list(metafor = format(packageVersion("metafor")), data = two, tests = tests, Begg = unname(c(rank$statistic, rank$p.value)),
                regression = regression, means = means, continuous = continuous),
           "tests/reference/asymmetry.json", auto_unbox = TRUE, digits = 10, dataframe = "columns")
