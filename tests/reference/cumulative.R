# Writes cumulative.json: metafor's cumul() for sclerotherapy against control.
# From the top of the project: Rscript tests/reference/cumulative.R
suppressPackageStartupMessages({library(metafor); library(jsonlite)})

x <- read.csv("datasets/Pagliaro1992.csv")
x <- merge(subset(x, treatment == "sclerotherapy"), subset(x, treatment == "control"), by = "study")
fit <- function(f, ...) f(ai = x$event.x, n1i = x$n.x, ci = x$event.y, n2i = x$n.y, measure = "OR", ...)
steps <- function(fit) with(cumul(fit), data.frame(TE = estimate, seTE = se))
found <- list(
  MH = steps(fit(rma.mh)), Peto = steps(rma.peto(x$event.x, n1i = x$n.x, ci = x$event.y, n2i = x$n.y)),
  common = steps(fit(rma.uni, method = "EE")), random = steps(fit(rma.uni, method = "DL")))
writeLines(toJSON(c(list(made_with = paste("metafor", packageVersion("metafor"))), found),
                  digits = 10, auto_unbox = TRUE, dataframe = "columns"), "tests/reference/cumulative.json")
