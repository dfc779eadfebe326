variable "expression" {
  description = "A rate or cron expression of Secrets Manager"
  type        = string
}

variable "strategy" {
  description = "single or alternating"
  type        = string
}

variable "window_hours" {
  description = "The length of the rotation window, or null for the default"
  type        = number
}
