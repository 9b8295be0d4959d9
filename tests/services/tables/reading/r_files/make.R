# Writes the files of this folder, whose values are invented. Run it here with `Rscript make.R`.
claims <- data.frame(
  date = as.Date(c("2010-03-10", "2011-12-31", NA, "2013-01-01")),
  reported = as.POSIXct(c("2010-04-01", "2012-01-01", "2012-06-01", NA), tz = "Europe/Paris"),
  year = 2010:2013,
  peril = factor(c("Hail", "Gr\u00eale", NA, "Hail")),
  open = c(TRUE, FALSE, NA, TRUE),
  remark = c("a", NA, "", "late"),
  loss = c(1.234, 40, NA, 7.5)
)
saveRDS(claims, "claims.rds")
save(claims, file = "claims-xz.rda", compress = "xz")
storms <- data.frame(loss = c(265, 15), row.names = c("Andrew", "Hugo"))
helper <- function() stop("This must never run.")
save(claims, storms, helper, file = "several.RData", compress = "bzip2")
saveRDS(cbind(year = c(2010, 2011), loss = c(5, 6.5)), "matrix.rds")
