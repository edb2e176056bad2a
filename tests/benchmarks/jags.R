# The random effects model of Dias et al. (2013) in JAGS, under this package's default priors and
# with as many chains, warm-up steps and draws. The arguments are the form of the model
# ("centred", as published, or "scaled"), a CSV file of arms, and a file for the draws.
suppressPackageStartupMessages(library(rjags))
form <- commandArgs(trailingOnly = TRUE)[1]
files <- commandArgs(trailingOnly = TRUE)[-1]
x <- setNames(read.csv(files[1]), c("study", "treatment", "event", "n"))
x$treatment <- match(x$treatment, names(sort(table(x$treatment), decreasing = TRUE)))
x <- x[order(x$study, x$treatment), ]
study <- match(x$study, unique(x$study))
cell <- cbind(study, ave(study, study, FUN = seq_along))
wide <- function(values) replace(matrix(NA, max(cell[, 1]), max(cell[, 2])), cell, values)
data <- list(r = wide(x$event), n = wide(x$n), t = wide(x$treatment), arms = tabulate(study),
             K = max(study), J = max(x$treatment))
effects <- c(centred = "
    delta[i, 1] <- 0
    w[i, 1] <- 0
    for (k in 2:arms[i]) {
      delta[i, k] ~ dnorm(d[t[i, k]] - d[t[i, 1]] + sum(w[i, 1:(k - 1)]) / (k - 1), 2 * (k - 1) / k / tau^2)
      w[i, k] <- delta[i, k] - d[t[i, k]] + d[t[i, 1]]
    }", scaled = "
    for (k in 1:arms[i]) {
      z[i, k] ~ dnorm(0, 1)
      delta[i, k] <- d[t[i, k]] - d[t[i, 1]] + tau * (z[i, k] - z[i, 1]) / sqrt(2)
    }")
model <- paste("model {
  for (i in 1:K) {
    mu[i] ~ dnorm(0, 0.01)
    for (k in 1:arms[i]) {
      r[i, k] ~ dbin(p[i, k], n[i, k])
      logit(p[i, k]) <- mu[i] + delta[i, k]
    }", effects[form], "
  }
  d[1] <- 0
  for (j in 2:J) { d[j] ~ dnorm(0, 0.01) }
  tau ~ dnorm(0, 1) T(0, )
}")
starts <- lapply(1:4, function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
sampler <- jags.model(textConnection(model), data, starts, n.chains = 4, n.adapt = 1000, quiet = TRUE)
chains <- coda.samples(sampler, c("d", "tau"), 2000, progress.bar = "none")
writeBin(c(t(as.matrix(chains)[, -1])), files[2])
