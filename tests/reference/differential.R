# Records what netmeta and meta answer when their arguments are varied together.
# Run it in this folder: Rscript differential.R (some minutes)
suppressMessages({library(netmeta); library(jsonlite)})
options(warn = -1, width = 250)
icuSetCollate(locale = "en_US")
pdf(NULL)
set.seed(1)

# Unsorted labels, whose order depends on case, signs and digits; two trials have three arms.
trts <- c("Placebo", "b10", "B2", "a+B2", "a", "a low")
arms <- data.frame(
  study = rep(paste0("s", c(3, 1, 9, 2, 5, 6, 7, 8, 4, 11, 10, 12)), c(2, 2, 3, 2, 2, 2, 2, 3, 2, 2, 2, 2)),
  trt = trts[c(1,3, 5,1, 3,4,1, 4,5, 1,5, 2,3, 1,3, 2,5,1, 4,1, 6,1, 5,6, 2,1)],
  r = c(20,8, 10,20, 19,6,22, 20,15, 18,25, 12,14, 20,19, 9,13,17, 4,25, 11,16, 14,9, 7,15),
  n = rep(c(100, 110, 90), length.out = 26))
arms$other <- arms$r + c(3, 0, 7, 1)[seq_len(26) %% 4 + 1]

plain <- function(x) unname(as.vector(x))
square <- function(x) unname(as.matrix(x))
listed <- function(x) lapply(x[c("TE", "seTE", "lower", "upper")], plain)
printed <- function(x) capture.output(x)

network <- function(case) {
  fitted <- function(events) {
    arms$events <- arms[[events]]
    pw <- pairwise(trt, events, n, studlab = study, data = arms, sm = "OR")
    given <- case[setdiff(names(case), c("subset", "method"))]
    given$subset <- if (is.null(case$subset)) NULL else eval(str2lang(case$subset), pw)
    if (is.null(case$method)) do.call(netmeta, c(list(pw), given))
    else do.call(netmetabin, c(list(pw, method = case$method), given))
  }
  x <- fitted("r")
  y <- fitted("other")
  is_iv <- is.null(case$method)
  model <- if (is_iv) "random" else "common"
  of <- function(result, name) result[[paste0(name, ".", model)]]
  league <- function(...) square(netleague(x, ..., digits = 2)[[model]])
  split <- netsplit(x)
  pairs <- netpairwise(x)
  letters_of <- paste0("label ", letters[seq_along(x$trts)])
  drawn <- forest(x, labels = letters_of, drop.reference.group = TRUE)
  sorted <- forest(x, labels = letters_of, drop.reference.group = TRUE, sortvar = rev(seq_along(x$trts)))
  colours <- colors()[c(26, 552, 254, 24, 498, 547, 32, 68, 536, 652, 450, 142)]
  graph <- netgraph(x, labels = letters_of, points = TRUE, cex.points = seq_along(x$trts),
                    col = colours[seq_len(sum(x$A.matrix > 0) / 2)], plastic = FALSE)
  found <- list(
    fields = c(lapply(x[c("trts", "reference.group", "k", "m", "n", "d")], plain),
               list(n.trts = plain(x$n.trts), events.trts = plain(x$events.trts), A.matrix = square(x$A.matrix))),
    printed = printed(print(x, digits = 3)),
    logarithms = printed(print(x, digits = 3, backtransf = FALSE)),
    leagues = list(usual = league(), direct = league(direct = TRUE), two = league(y), twice = league(x),
                   two_direct = league(y, direct = TRUE), twice_direct = league(x, direct = TRUE),
                   ranked = league(seq = if (is_iv) netrank(x) else names(sort(-netrank(x)$ranking.common))), logarithms = league(backtransf = FALSE, ci = FALSE)),
    split = list(comparison = split$comparison, k = plain(split$k), network = listed(split[[model]]),
                 direct = listed(of(split, "direct")), indirect = listed(of(split, "indirect")),
                 p = plain(of(split, "compare")$p),
                 ordered = if (is_iv) netsplit(x, order = rev(x$trts))$comparison else NA),
    pscore = plain(of(netrank(x), "ranking")),
    pairwise = list(subgroup = pairs$subgroup, studlab = pairs$studlab, TE = pairs$TE,
                    pooled = plain(pairs[[paste0("TE.", model, ".w")]]), Q = plain(pairs$Q.w)),
    forest = list(labels = drawn$labels, TE = drawn$TE, sorted = sorted$labels),
    graph = list(trts = graph$nodes$trts, labels = graph$nodes$labels, cex = graph$nodes$cex,
                 treat1 = graph$edges$treat1, treat2 = graph$edges$treat2, col = graph$edges$col))
  for (name in c("TE", "seTE", "lower", "pval", "TE.direct"))
    found$fields[[paste0(name, ".", model)]] <- square(of(x, name))
  if (!is_iv) return(found)
  found$fields <- c(found$fields, lapply(x[c("comparisons", "designs", "studlab", "treat1", "treat2", "TE", "seTE", "multiarm",
                                             "n.arms", "studies", "k.trts", "TE.nma.common", "tau", "Q", "I2")], plain))
  additive <- netcomb(x, inactive = "Placebo")
  found$additive <- c(lapply(additive[c("trts", "comps", "Comp.common", "Comp.random", "seComp.random", "Comb.random",
                                        "tau", "Q.diff")], plain),
                      list(C.matrix = square(additive$C.matrix), TE.random = square(additive$TE.random)))
  found$additive_leagues <- lapply(c(FALSE, TRUE), function(direct)
    square(netleague(additive, direct = direct, digits = 2, ci = FALSE)$random))
  columns <- c("studlab", "treat1", "treat2", "TE", "TE.direct", "TE.adj", "seTE")
  found$funnels <- list(funnel(x, order = rev(x$trts))[columns], funnel(x, order = "Placebo")[columns])
  found$table <- square(nettable(x, digits = 2)$random[c(1, 2, 8)])
  found$meanpath <- as.list(netmeasures(x)$meanpath)
  found
}

choices <- expand.grid(seq = 0:2, ref = 1:3, small = 1:2, baseline = 1:2, subset = 1:3)
cases <- lapply(1:12, function(at) {
  own <- choices[sample(nrow(choices), 1), ]
  Filter(Negate(is.null), list(
    seq = list(NULL, trts, c(4, 2, 6, 1, 3, 5))[[own$seq + 1]],
    reference.group = list(NULL, "Placebo", "B2")[[own$ref]],
    small.values = c("desirable", "undesirable")[own$small],
    baseline.reference = own$baseline == 1,
    subset = list(NULL, "!studlab %in% c('s1', 's9')", "studlab != 's7' & n1 >= 90")[[own$subset]],
    method = if (at <= 2) "MH"))
})

pw <- pairwise(trt, r, n, studlab = study, data = arms, sm = "OR")
net <- netmeta(pw, reference.group = "B2", seq = trts)
kinds <- list(c("Ruecker", ""), c("Krahn", "design"), c("Krahn", "studies"), c("Davies", "short"), c("Davies", "full"))
hats <- lapply(kinds, function(kind) {
  found <- if (kind[2] == "") hatmatrix(net) else hatmatrix(net, method = kind[1], type = kind[2])
  list(method = kind[1], type = kind[2], rows = rownames(found$common), columns = colnames(found$common),
       common = square(found$common), random = square(found$random))
})

zeros <- data.frame(study = c(1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6), trt = strsplit("APAPBPABBPCP", "")[[1]],
                    r = c(4, 0, 3, 5, 2, 4, 3, 3, 0, 0, 1, 6), n = 50)
rare <- sapply(c("MH", "NCH", "LRP"), simplify = FALSE, function(method) {
  x <- netmetabin(pairwise(trt, r, n, studlab = study, data = zeros, sm = "OR"), ref = "P", method = method)
  lapply(netpairwise(x)[c("subgroup.levels", "TE.common.w", "seTE.common.w", "k.w")], plain)
})

two <- data.frame(event.e = c(0, 3, 5, 2, 9, 1, 14, 0, 22), n.e = c(40, 50, 60, 30, 100, 20, 150, 25, 200),
                  event.c = c(4, 6, 9, 7, 10, 8, 15, 0, 19), n.c = c(41, 52, 58, 33, 98, 22, 149, 26, 205),
                  group = c("y", "x", "y", "x", "z", "y", "x", "x", "y"), year = c(5, 3, 9, 1, 7, 2, 8, 4, 6))
pooled <- function(case) {
  x <- do.call(metabin, c(two[1:4], list(subgroup = two$group), case))
  whole <- do.call(metabin, c(two[1:4], case[names(case) != "tau.common"]))
  steps <- function(found) lapply(found[c("studlab", "TE", "seTE", "lower", "pval")], plain)
  filled <- function(...) lapply(trimfill(whole, ...)[c("k0", "studlab", "TE", "TE.random", "seTE.random")], plain)
  list(arguments = case,
       fields = lapply(x[c("subgroup.levels", "k.w", "TE.common.w", "seTE.common.w", "TE.random.w", "lower.random.w",
                           "Q.w", "Q.b.common", "Q.b.random", "pval.Q.b.random", "df.Q.b", "Q.w.common",
                           "TE.common", "Q.CMH")], plain),
       metainf = steps(metainf(whole)), metacum = steps(metacum(whole, "random", sortvar = two$year)),
       trimfill = list(filled(), filled(type = "R"), filled(left = TRUE), filled(ma.common = FALSE)))
}
twos <- lapply(list(list(sm = "OR"), list(sm = "RR", method.tau = "DL"), list(sm = "OR", method = "Peto", method.tau = "PM"),
                    list(sm = "OR", method = "Inverse", method.tau = "DL", tau.common = TRUE)), pooled)

write_json(list(
  versions = list(netmeta = as.character(packageVersion("netmeta")), meta = as.character(packageVersion("meta"))),
  arms = arms, networks = parallel::mclapply(cases, function(case) c(list(arguments = case), network(case)), mc.cores = 2),
  hats = hats, zeros = zeros, rare = rare, two = two, twos = twos,
  predicted = square(netmeta(pw, random = FALSE, prediction = TRUE)$lower.predict)
), "differential.json", digits = I(9), auto_unbox = TRUE, dataframe = "columns", na = "null")
