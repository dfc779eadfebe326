output "interval_hours" {
  description = "The longest time from one rotation window to the next"
  value       = local.longest_gap
}

output "problem" {
  description = "Why Secrets Manager or Enkryptify could not keep this schedule, or an empty string"
  value       = concat([for rule in local.rules : rule.problem if !rule.holds], [""])[0]
}
