# Writes covariates.json. From the top of the project: Rscript tests/reference/covariates.R
suppressPackageStartupMessages({library(metafor); library(survival); library(jsonlite)})
options(warn = -1)

arms <- function(name) {
  d <- setNames(read.csv(sprintf("datasets/%s.csv", name)), c("study", "treatment", "event", "n"))
  transform(d, size = ave(n, study, FUN = sum) / 100)
}
coefficients <- function(fit) list(TE = unname(coef(fit)), seTE = unname(sqrt(diag(vcov(fit)))))

# Exact conditional logistic regression of a network, with one row a patient.
d <- subset(arms("Gurusamy2011"), !treatment %in% c("Antithrombin III", "Solvent detergent plasma"))
patients <- d[rep(seq_len(nrow(d)), d$n), ]
patients$y <- as.integer(sequence(d$n) <= patients$event)
patients$treatment <- relevel(factor(patients$treatment), "Control/Placebo")
patients$slope <- (patients$treatment != "Control/Placebo") * patients$size
plain <- clogit(y ~ treatment + strata(study), patients)
full <- clogit(y ~ treatment + slope + strata(study), patients)
network <- c(coefficients(full), LR = 2 * (full$loglik[2] - plain$loglik[2]))

# Two treatments with random effects.
d <- arms("Pagliaro1992")
two <- merge(d[d$treatment == "sclerotherapy", ], d[d$treatment == "control", ], by = "study")
two$size <- (two$n.x + two$n.y) / 100
glmm <- lapply(c(exact = "CM.EL", breslow = "CM.AL"), function(model) {
  fit <- rma.glmm(measure = "OR", ai = event.x, n1i = n.x, ci = event.y, n2i = n.y, mods = ~size, data = two, model = model, nAGQ = 25)
  c(coefficients(fit), tau2 = fit$tau2)
})
two <- escalc("OR", ai = event.x, n1i = n.x, ci = event.y, n2i = n.y, data = two)
tight <- list(tol = 1e-12, threshold = 1e-12)
intervals <- lapply(c(HK = "knha", t = "t"), function(test) lapply(list(pooled = ~1, regressed = ~size), function(mods)
  rma(yi, vi, mods = mods, data = two, test = test, control = tight)[c("se", "ci.lb", "ci.ub", "pval")]))
tau2 <- unname(confint(rma(yi, vi, data = two), control = tight)$random[1, 2:3])

versions <- list(R = R.version.string, metafor = format(packageVersion("metafor")), survival = format(packageVersion("survival")))
write_json(list(versions = versions, network = network, glmm = glmm, intervals = intervals, tau2_limits = tau2),
           "tests/reference/covariates.json", auto_unbox = TRUE, digits = 10, pretty = TRUE)
