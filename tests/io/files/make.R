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

bugs <- list(r = matrix(1:4, 2), n = matrix(50, 2, 2))
save(bugs, file = "matrices.rda")

d$treatment <- haven::labelled(c(1, 2, 1, 2), setNames(1:2, c("Placebo", "H\u00e9parine")))
saveRDS(tibble::as_tibble(d), "labelled.rds")
