# Writes jags.json: the Bayesian models as the papers state them, on an independent sampler.
# From the top of the project: Rscript tests/reference/jags.R
suppressPackageStartupMessages({library(rjags); library(jsonlite)})

baseline <- "
  for (a in 1:A) {
    r[a] ~ dbin(p[a], n[a])
    logit(p[a]) <- mu[s[a]] + d[t[a]] - d[t[first[a]]] + tau * (z[a] - z[first[a]]) / sqrt(2)
    z[a] ~ dnorm(0, 1)
  }
  for (i in 1:K) { mu[i] ~ dnorm(0, 0.01) }
  d[1] <- 0
  for (j in 2:J) { d[j] ~ dnorm(0, 0.01) }"
lu_ades <- "
  for (a in 1:A) {
    r[a] ~ dbin(p[a], n[a])
    logit(p[a]) <- mu[s[a]] + delta[s[a], t[a]] - mean(delta[s[a], ])
  }
  for (i in 1:K) {
    mu[i] ~ dnorm(m, precision)
    delta[i, 1] <- 0
    delta[i, 2] ~ dnorm(d[2], 1 / v[1])
    delta[i, 3] ~ dnorm(d[3] + 0.5 * sqrt(v[2] / v[1]) * (delta[i, 2] - d[2]), 1 / (0.75 * v[2]))
  }
  m ~ dnorm(0, 0.001)
  precision ~ dgamma(0.001, 0.001)
  d[1] <- 0
  for (j in 2:J) { d[j] ~ dnorm(0, 0.001) }"
models <- c(
  common = paste(baseline, "\n tau <- 0"),
  random = paste(baseline, "\n tau ~ dnorm(0, 1) T(0, )"),
  HOM = paste(lu_ades, "\n h ~ dgamma(0.001, 0.001) \n for (j in 1:2) { v[j] <- 1 / h }"),
  HET = paste(lu_ades, "\n shape ~ dexp(0.01) \n rate ~ dgamma(0.001, 0.001) \n for (j in 1:2) { v[j] ~ dgamma(shape, rate) }")
)

run <- function(name, reference, model) {
  x <- setNames(read.csv(sprintf("datasets/%s.csv", name)), c("study", "treatment", "event", "n"))
  studies <- sort(table(x$treatment), decreasing = TRUE)
  treatments <- c(reference, setdiff(names(studies), reference))
  x <- x[order(x$study, match(x$treatment, treatments)), ]
  data <- list(r = x$event, n = x$n, s = match(x$study, unique(x$study)), t = match(x$treatment, treatments),
               A = nrow(x), K = length(unique(x$study)), J = length(treatments))
  if (model %in% c("common", "random")) data$first <- match(x$study, x$study)
  start <- function(seed) c(list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed), if (model == "HET") list(shape = 5, rate = 5, v = c(1, 1)))
  sampler <- jags.model(textConnection(sprintf("model {%s}", models[model])), data, lapply(1:2, start), 2, quiet = TRUE)
  update(sampler, 20000, progress.bar = "none")
  chains <- coda.samples(sampler, c("d", if (model == "random") "tau"), 400000, thin = 10, progress.bar = "none")[, -1]
  draws <- as.matrix(chains)
  list(dataset = name, reference = reference, model = model, rows = data.frame(
    name = c(treatments[-1], if (model == "random") "tau"), median = apply(draws, 2, median), sd = apply(draws, 2, sd),
    lower = apply(draws, 2, quantile, 0.025), upper = apply(draws, 2, quantile, 0.975), ess = effectiveSize(chains), row.names = NULL))
}
runs <- list(
  run("Gurusamy2011", "Control/Placebo", "common"), run("smokingcessation", "A", "random"),
  run("Stettler2007", "BMS", "HOM"), run("Stettler2007", "BMS", "HET"),
  run("Pagliaro1992", "beta-blockers", "HOM"), run("Pagliaro1992", "beta-blockers", "HET")
)
writeLines(toJSON(list(made_with = paste("JAGS", jags.version()), runs = runs), digits = 4, auto_unbox = TRUE), "tests/reference/jags.json")
