# Writes the files of this folder, which hold invented counts. Run it here, with haven installed.
d <- data.frame(study = rep(c("Lee", "Ito"), each = 2), treatment = c("Placebo", "H\u00e9parine"),
                events = c(12, 5, 7, 3), total = c(100, 101, 80, 82))
for (version in c(8, 13)) haven::write_dta(d, sprintf("stata%d.dta", version), version = version)
haven::write_sav(d, "spss.sav")

logit <- compiler::cmpfun(function(p) log(p / (1 - p)))
model <- lm(events ~ total, d)
save(d, logit, model, file = "workspace.rda")

deaths <- list(data.ab = d)
bleeds <- list(data.ab = transform(d, events = events + 20))
save(deaths, bleeds, file = "lists.rda")

d$treatment <- haven::labelled(c(1, 2, 1, 2), setNames(1:2, c("Placebo", "H\u00e9parine")))
saveRDS(tibble::as_tibble(d), "labelled.rds")

bugs <- list(
  t = rbind(c(1, 2, NA), c(1, 3, 2)), r = rbind(c(3L, 6L, NA), c(1L, 4L, 5L)),
  n = rbind(c(50, 51, NA), c(40, 42, 44)), nt = 3
)
save(bugs, file = "bugs.rda")
haven::write_sas(data.frame(
  study = c("Lee", "Lee", "Ng", "Ng"), treat = c("A", "B"), event = c(3, 6, 1, 4),
  n = c(50, 51, 40, 42)
), "trials.sas7bdat")
