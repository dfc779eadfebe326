# Checks a schedule, and works out the gaps between its windows. The function needs the longest gap to renew a token in
# time, and to tell when a rotation is overdue.

locals {
  rate       = try(regex("^rate\\((?P<count>[1-9]\\d*) (?P<unit>hour|day)s?\\)$", var.expression), null)
  is_rate    = local.rate != null
  rate_hours = local.is_rate ? local.rate.count * (local.rate.unit == "day" ? 24 : 1) : 0

  gaps         = local.is_rate ? [local.rate_hours] : local.cron_gaps
  longest_gap  = try(max(local.gaps...), 0)
  shortest_gap = try(min(local.gaps...), 0)

  longest_window = min(local.shortest_gap, 24 - max(0, local.hours...))
  # A token must last until it is next replaced, which may be a day into the window, and a day more for retries.
  needed_life_days = ceil(((var.strategy == "alternating" ? 2 : 1) * (local.longest_gap + min(local.longest_gap, 24)) + 24) / 24)

  # The first that does not hold is reported.
  rules = [
    {
      holds   = local.is_rate || local.is_cron
      problem = "schedule_expression must be rate(N hours), rate(N days), or a cron of six fields with 0 for its minutes and * for its year, such as cron(0 3 ? * MON *)."
    },
    {
      holds   = local.is_rate ? local.rate.unit == "day" || local.rate_hours < 24 : true
      problem = "schedule_expression must be in days from one day on, as Secrets Manager takes at most 23 hours."
    },
    {
      holds   = local.is_rate || (local.cron.day == "?") != (local.cron.weekday == "?")
      problem = "schedule_expression must have ? in exactly one of its two day fields."
    },
    {
      holds   = !strcontains(local.cron.hour, "-")
      problem = "schedule_expression cannot have a range of hours, which Secrets Manager refuses. Use one hour, or a step such as 2/8."
    },
    {
      holds   = length(local.bad_fields) == 0
      problem = "schedule_expression has a value that is out of range, or in a form that Secrets Manager does not document, as its ${join(" and its ", local.bad_fields)}."
    },
    {
      holds   = length(local.gaps) > 0
      problem = "schedule_expression matches no date."
    },
    {
      holds   = local.shortest_gap >= 4
      problem = "schedule_expression must leave at least 4 hours between rotations."
    },
    {
      holds   = local.needed_life_days <= 180
      problem = "schedule_expression is too long: under ${var.strategy} rotation a token would have to last ${local.needed_life_days} days, and Enkryptify's longest lifetime is 180 days."
    },
    {
      holds   = coalesce(var.window_hours, 0) <= local.longest_window
      problem = "window_hours must end within its UTC day and before the next window opens, so it can be ${local.longest_window} at most."
    },
  ]
}
