# Writes jags_nice.json: the models for which no published figure is at hand, in JAGS.
# From the top of the project: Rscript tests/reference/jags_nice.R
suppressPackageStartupMessages({library(rjags); library(jsonlite)})

run <- function(name, model, data, watched, draws = 100000) {
  starts <- lapply(1:2, function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
  sampler <- jags.model(textConnection(sprintf("model {%s}", model)), data, starts, 2, quiet = TRUE)
  update(sampler, 10000, progress.bar = "none")
  chains <- coda.samples(sampler, watched, draws, thin = 5, progress.bar = "none")
  x <- as.matrix(chains)
  list(name = name, rows = data.frame(
    name = colnames(x), mean = colMeans(x), sd = apply(x, 2, sd), lower = apply(x, 2, quantile, 0.025),
    upper = apply(x, 2, quantile, 0.975), ess = effectiveSize(chains), row.names = NULL))
}
tau <- c(common = "tau[m] <- 0", random = "tau[m] ~ dnorm(0, 1) T(0, )")
runs <- list()

# Competing risks, with a made-up follow-up that also differs between a study's arms.
x <- read.csv("tests/reference/published/competing_cardiovascular.csv")
data <- list(r = as.matrix(x[c("FCVD", "FnCVD", "Alive")]), n = x$n, s = x$study, t = x$treatment,
             first = match(x$study, x$study), f = 1 + x$study / 4 + x$treatment / 10, A = nrow(x), K = max(x$study))
for (model in names(tau)) runs[[length(runs) + 1]] <- run(paste("competing", model), paste("
  for (a in 1:A) {
    r[a, ] ~ dmulti(p[a, ], n[a])
    for (m in 1:2) {
      z[a, m] ~ dnorm(0, 1)
      log(h[a, m]) <- mu[s[a], m] + d[t[a], m] - d[t[first[a]], m] + tau[m] * (z[a, m] - z[first[a], m]) / sqrt(2)
      p[a, m] <- h[a, m] / sum(h[a, ]) * (1 - p[a, 3])
    }
    p[a, 3] <- exp(-f[a] * sum(h[a, ]))
    dev[a] <- 2 * sum(r[a, ] * log(r[a, ] / (n[a] * p[a, ])))
  }
  resdev <- sum(dev)
  for (m in 1:2) {
    for (i in 1:K) { mu[i, m] ~ dnorm(-4, 0.01) }
    d[1, m] <- 0
    for (j in 2:3) { d[j, m] ~ dnorm(0, 0.01) }", tau[model], "}"), data, c("d", "tau", "resdev"))

# Shared parameters: studies 1 to 8 of the diabetes network give only their log hazard ratios.
x <- read.csv("tests/reference/published/tsd_diabetes.csv")
x$first <- match(x$studyn, x$studyn)
p <- x$r / x$n
level <- log(-log(1 - p))
variance <- p / (x$n * (1 - p) * log(1 - p)^2)
later <- which(x$studyn <= 8 & x$first != seq_len(nrow(x)))
V <- outer(x$first[later], x$first[later], "==") * variance[x$first[later]] + diag(variance[later])
counted <- which(x$studyn > 8)
data <- list(r = x$r, n = x$n, f = x$time, s = x$studyn, t = x$trtn, first = x$first, A = nrow(x), K = max(x$studyn),
             counted = counted, later = later, y = level[later] - level[x$first[later]], W = solve(V))
for (model in names(tau)) runs[[length(runs) + 1]] <- run(paste("shared", model), paste("
  for (a in 1:A) {
    z[a] ~ dnorm(0, 1)
    delta[a] <- d[t[a]] - d[t[first[a]]] + tau[1] * (z[a] - z[first[a]]) / sqrt(2)
  }
  for (c in 1:length(counted)) {
    r[counted[c]] ~ dbin(p[c], n[counted[c]])
    cloglog(p[c]) <- log(f[counted[c]]) + mu[s[counted[c]]] + delta[counted[c]]
    dev[c] <- 2 * (r[counted[c]] * log(r[counted[c]] / (n[counted[c]] * p[c]))
      + (n[counted[c]] - r[counted[c]]) * log((1 - r[counted[c]] / n[counted[c]]) / (1 - p[c])))
  }
  y ~ dmnorm(delta[later], W)
  resdev <- sum(dev) + (y - delta[later]) %*% W %*% (y - delta[later])
  for (i in 1:K) { mu[i] ~ dnorm(0, 0.01) }
  d[1] <- 0
  for (j in 2:6) { d[j] ~ dnorm(0, 0.01) }
  for (m in 1:1) {", tau[model], "}"), data, c("d", "tau", "resdev"))

# The blocker trials: a covariate, exchangeable baselines with a slope, and the controls alone.
x <- read.csv("tests/reference/published/tsd_blocker.csv")
control <- x[x$trtn == 1, ]
treated <- x[x$trtn == 2, ]
data <- list(r0 = control$r, n0 = control$n, r1 = treated$r, n1 = treated$n, K = nrow(control))
two_arms <- function(effect, baseline) paste("
  for (i in 1:K) {
    r0[i] ~ dbin(ilogit(mu[i]), n0[i])
    z[i] ~ dnorm(0, 1)
    r1[i] ~ dbin(ilogit(mu[i] + d + tau * z[i] + ", effect, "), n1[i])
    mu[i] ~ ", baseline, "
  }
  d ~ dnorm(0, 0.01)
  b ~ dnorm(0, 0.01)
  tau ~ dnorm(0, 1) T(0, )")
runs[[length(runs) + 1]] <- run("covariate", paste(two_arms("b * (x[i] - 11.5)", "dnorm(0, 0.01)"), "\n at0 <- d - 11.5 * b"),
                                c(data, list(x = control$studyn)), c("at0", "b", "tau"))
runs[[length(runs) + 1]] <- run("exchangeable", paste(two_arms("b * (mu[i] + 2.2)", "dnorm(m, 1 / s^2)"),
                                "\n m ~ dnorm(-2.2, 0.01) \n s ~ dnorm(0, 1 / 2.5^2) T(0, )"), data, c("d", "b", "tau"))
runs[[length(runs) + 1]] <- run("baseline", "
  for (i in 1:K) { r0[i] ~ dbin(ilogit(mu[i]), n0[i]) \n mu[i] ~ dnorm(m, 1 / s^2) }
  m ~ dnorm(0, 0.0001)
  s ~ dnorm(0, 1) T(0, )
  new ~ dnorm(m, 1 / s^2)", data[c("r0", "n0", "K")], c("m", "new"))
writeLines(toJSON(list(made_with = paste("JAGS", jags.version()), runs = runs), digits = 5, auto_unbox = TRUE), "tests/reference/jags_nice.json")
