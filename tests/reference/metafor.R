# Writes metafor.json. From the top of the project: Rscript tests/reference/metafor.R
suppressPackageStartupMessages({library(metafor); library(jsonlite)})
options(warn = -1)

arms <- function(name) setNames(read.csv(sprintf("datasets/%s.csv", name)), c("study", "treatment", "event", "n"))
tables <- function(event_e, n_e, event_c, n_c) data.frame(event_e, n_e, event_c, n_c)
between <- function(name, e, c) {
  d <- arms(name)
  both <- merge(d[d$treatment == e, ], d[d$treatment == c, ], by = "study")
  with(both, tables(event.x, n.x, event.y, n.y))
}
sets <- list(
  pylori = tables(c(119, 67, 121, 101, 81), c(164, 89, 154, 133, 150), c(130, 73, 143, 111, 72), c(164, 92, 154, 142, 143)),
  stents = between("Stettler2007", "SES", "BMS"),
  sclerotherapy = between("Pagliaro1992", "sclerotherapy", "control"),
  zero_cells = tables(c(0, 0, 1), c(85, 60, 88), c(4, 3, 5), c(79, 65, 111)),
  double_zeros = between("Dong2013", "LABA", "Placebo"),
  single = tables(7, 40, 15, 42)
)

counts <- "ai = event_e, n1i = n_e, ci = event_c, n2i = n_c, data = d"
rates <- "x1i = event_e, t1i = n_e, x2i = event_c, t2i = n_c, data = d"
tight <- "control = list(tol = 1e-13, threshold = 1e-12, maxiter = 5000, stepadj = 0.5)"
calls <- c(Peto = sprintf("rma.peto(%s, add = 0)", counts))
for (sm in c("OR", "RR", "RD", "IRR")) {
  cells <- sprintf('measure = "%s", %s', sm, if (sm == "IRR") rates else counts)
  calls[paste0("MH_", sm)] <- sprintf("rma.mh(%s, correct = FALSE)", cells)
  for (tau in c("EE", "PM", "DL", "REML"))
    calls[paste(tau, sm, sep = "_")] <- sprintf('rma(%s, method = "%s", drop00 = %s, %s)', cells, tau, sm != "RD", tight)
}
# For differences the increment goes into the variance only, as in R's meta.
for (tau in c("EE", "PM", "DL", "REML"))
  calls[paste0(tau, "_RD")] <- sprintf(
    'rma(event_e / n_e - event_c / n_c, escalc("RD", %s)$vi, data = d, method = "%s", %s)', counts, tau, tight)
calls["HK"] <- sprintf('rma(measure = "OR", %s, method = "PM", test = "knha", drop00 = TRUE, %s)', counts, tight)
calls["prediction"] <- sub("knha", "t", calls["HK"])
glmm <- c()
for (model in c("CM.EL", "CM.AL")) for (method in c("EE", "ML"))
  glmm[paste(model, method, sep = "_")] <- sprintf(
    'rma.glmm(measure = "OR", %s, model = "%s", method = "%s", nAGQ = 25)', counts, model, method)
glmm["rates_ML"] <- sprintf('rma.glmm(measure = "IRR", %s, model = "CM.EL", nAGQ = 25)', rates)

answer <- function(call, d) {
  fit <- eval(parse(text = call))
  found <- list(TE = c(fit$beta), seTE = fit$se, lower = fit$ci.lb, upper = fit$ci.ub, pval = fit$pval, tau2 = fit$tau2)
  if (inherits(fit, "rma.glmm")) return(found)
  if (grepl('test = "t"', call)) found <- c(found, unclass(predict(fit))[c("pi.lb", "pi.ub")])
  if (inherits(fit, "rma.mh") && fit$measure == "RD")
    fit$QE <- with(d, sum((event_e / n_e - event_c / n_c - c(fit$beta))^2 / escalc("RD", event_e, n1i = n_e, ci = event_c, n2i = n_c)$vi))
  c(found, list(Q = fit$QE, Q_CMH = fit$MH, Q_Tarone = fit$TA))
}
two <- lapply(names(sets), function(name) {
  wanted <- if (name %in% c("stents", "sclerotherapy", "pylori", "double_zeros")) c(calls, glmm) else calls
  # Here metafor's exact model does not converge (ML), or its numerical Hessian is 1.5% off (EE).
  if (name == "double_zeros") wanted <- wanted[!startsWith(names(wanted), "CM.EL")]
  if (name == "single") wanted <- wanted[!names(wanted) %in% c("HK", "prediction")]
  list(data = sets[[name]], answers = lapply(wanted, answer, sets[[name]]))
})

# Networks: each arm against its study's first, with the covariance that this gives.
d <- arms("smokingcessation")
d$size <- ave(d$n, d$study, FUN = sum) / 1000
add <- 0.5 * ave(d$event == 0, d$study, FUN = any)
d$y <- log((d$event + add) / (d$n - d$event + add))
d$v <- 1 / (d$event + add) + 1 / (d$n - d$event + add)
first <- match(d$study, d$study)
rows <- which(first != seq_len(nrow(d)))
X <- sapply(c("B", "C", "D"), function(t) (d$treatment == t) - (d$treatment[first] == t))[rows, ]
net <- data.frame(y = (d$y - d$y[first])[rows], study = d$study[rows], arm = rows, size = d$size[rows])
V <- diag(d$v[rows]) + outer(net$study, net$study, "==") * d$v[first][rows]
mv <- function(mods, keep = TRUE) {
  common <- rma.mv(y, V[keep, keep], mods = mods[keep, ], intercept = FALSE, data = net[keep, ])
  random <- rma.mv(y, V[keep, keep], mods = mods[keep, ], intercept = FALSE, data = net[keep, ],
                   random = ~ factor(arm) | study, rho = 0.5, control = list(optimizer = "optim", reltol = 1e-15))
  lapply(list(common = common, random = random), function(f) list(TE = c(f$beta), seTE = f$se, tau2 = f$tau2))
}
regression <- list(independent = mv(cbind(X, X * net$size)), common = mv(cbind(X, rowSums(X) * net$size)))
subgroups <- list(False = mv(X, net$size <= 0.4), True = mv(X, net$size > 0.4))

# Egger's test, on the trials of one comparison.
egger <- lapply(sets[c("stents", "sclerotherapy")], function(d) {
  test <- regtest(eval(parse(text = calls["EE_OR"])), model = "lm")
  list(bias = unname(coef(test$fit)[2]), statistic = test$zval, df = test$dfs, pval = test$pval)
})

out <- list(
  made_with = list(R = R.version.string, metafor = as.character(packageVersion("metafor"))),
  calls = as.list(c(calls, glmm)), two_treatments = setNames(two, names(sets)),
  regression = regression, subgroups = subgroups, egger = egger
)
writeLines(toJSON(out, digits = 12, auto_unbox = TRUE, null = "null", na = "null"), "tests/reference/metafor.json")
