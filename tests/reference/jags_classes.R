# Writes jags_classes.json: the models of classes, on an independent sampler.
# From the top of the project: Rscript tests/reference/jags_classes.R
suppressPackageStartupMessages({library(rjags); library(jsonlite)})

model <- "model {
  for (a in 1:A) {
    r[a] ~ dbin(p[a], n[a])
    logit(p[a]) <- mu[s[a]] + d[t[a]] - d[t[first[a]]] + tau * (z[a] - z[first[a]]) / sqrt(2)
    z[a] ~ dnorm(0, 1)
  }
  for (i in 1:K) { mu[i] ~ dnorm(0, 0.01) }
  m[1] <- 0
  for (k in 2:C) { m[k] ~ dnorm(0, 0.01) }
  d[1] <- 0
  for (j in 2:J) { d[j] <- m[class[j]] + sigma * e[j]; e[j] ~ dnorm(0, 1) }
  further <- m[2] + sigma * spare
  spare ~ dnorm(0, 1)
  %s
  %s
}"
x <- subset(read.csv("datasets/Sbidian2021.csv"), class %in% c("PBO", "ATA", "CSA", "SM"))
x <- x[ave(x$n, x$study, FUN = length) > 1, ]
treatments <- c("PBO", setdiff(names(sort(table(x$treatment), decreasing = TRUE)), "PBO"))
classes <- c("PBO", "ATA", "CSA", "SM")
x <- x[order(x$study, match(x$treatment, treatments)), ]
data <- list(
  r = x$event, n = x$n, s = match(x$study, unique(x$study)), t = match(x$treatment, treatments),
  first = match(x$study, x$study), class = match(x$class[match(treatments, x$treatment)], classes),
  A = nrow(x), K = length(unique(x$study)), J = length(treatments), C = length(classes))

run <- function(within, between) {
  text <- sprintf(model, if (within == "common") "sigma <- 0" else "sigma ~ dnorm(0, 4) T(0, )",
                  if (between == "common") "tau <- 0" else "tau ~ dnorm(0, 1) T(0, )")
  start <- lapply(1:2, function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
  sampler <- jags.model(textConnection(text), data, start, 2, quiet = TRUE)
  update(sampler, 5000, progress.bar = "none")
  chains <- coda.samples(sampler, c("d", "m", "further", "sigma", "tau"), 60000, thin = 5, progress.bar = "none")
  draws <- as.matrix(chains)
  name <- c(treatments, "further", classes, "sigma", "tau")
  rows <- data.frame(
    name, median = apply(draws, 2, median), sd = apply(draws, 2, sd), lower = apply(draws, 2, quantile, 0.025),
    upper = apply(draws, 2, quantile, 0.975), ess = effectiveSize(chains), row.names = NULL)
  list(within = within, between = between, rows = rows[rows$sd > 0, ])
}
runs <- list(run("common", "common"), run("exchangeable", "common"), run("exchangeable", "random"))
writeLines(toJSON(list(made_with = paste("JAGS", jags.version()), runs = runs), digits = 4, auto_unbox = TRUE),
           "tests/reference/jags_classes.json")
