# Records every field and printout of netmeta's results, for calls of differential.R.
# Run it in this folder, after that script: Rscript every_field.R
suppressMessages({library(netmeta); library(jsonlite)})
options(warn = -1, width = 250)
icuSetCollate(locale = "en_US")

recorded <- fromJSON("differential.json", simplifyDataFrame = FALSE)
pw <- pairwise(trt, r, n, studlab = study, data = as.data.frame(recorded$arms), sm = "OR")

# Anything longer than a matrix of the six treatments is one of R's working matrices.
fields <- function(x) {
  kept <- Filter(function(v) is.atomic(v) && length(v) %in% 1:36, unclass(x))
  lapply(kept, function(v) if (is.matrix(v)) unname(v) else unname(as.vector(v)))
}

answers <- function(at) {
  case <- recorded$networks[[at]]$arguments
  given <- case[setdiff(names(case), "subset")]
  given$subset <- if (is.null(case$subset)) NULL else eval(str2lang(case$subset), pw)
  is_iv <- is.null(case$method)
  x <- do.call(if (is_iv) netmeta else netmetabin, c(list(pw), given))
  found <- list(fit = x, netrank = netrank(x))
  if (is.null(case$subset)) found$netpairwise <- netpairwise(x)  # it forgets a subset
  if (is_iv) found <- c(found, list(netsplit = netsplit(x), netcomb = netcomb(x, inactive = "Placebo"),
                                    decomp_design = decomp.design(x)))
  list(at = at - 1, results = lapply(found, function(y) list(fields = fields(y), printed = capture.output(print(y)))))
}

write_json(lapply(1:6, answers), "every_field.json", digits = I(9), auto_unbox = TRUE, na = "null")
