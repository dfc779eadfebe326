################################################################################
# Required
################################################################################

variable "name" {
  description = "Names the function, its rule and its alarms. Unique in the account and region"
  type        = string
  nullable    = false

  validation {
    condition     = can(regex("^[\\w-]{1,37}$", var.name))
    error_message = "name must be 1 to 37 letters, digits, - and _."
  }
}

variable "workspace" {
  description = "The slug or UUID of the Enkryptify workspace"
  type        = string
  nullable    = false

  validation {
    condition     = can(regex("^([a-z0-9-]{2,48}|[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12})$", var.workspace))
    error_message = "workspace must be a slug (2 to 48 of a-z, 0-9 and -) or a UUID."
  }
}

################################################################################
# The secret
################################################################################

variable "secret_name" {
  description = "The name of the new secret, which cannot change later. Required unless `create_secret` is false"
  type        = string
  default     = null

  validation {
    condition     = var.create_secret == (var.secret_name != null)
    error_message = "secret_name is required for a new secret, and cannot be used with create_secret = false."
  }
  validation {
    condition     = var.secret_name == null || can(regex("^[\\w/+=.@-]{1,512}$", var.secret_name))
    error_message = "secret_name must be 1 to 512 letters, digits and /_+=.@-."
  }
  validation {
    condition     = !can(regex("ek_live_", var.secret_name))
    error_message = "secret_name must not hold a token, which would end up in the state."
  }
}

variable "create_secret" {
  description = "Whether to create an empty secret. If false, give `secret_arn`"
  type        = bool
  default     = true
  nullable    = false
}

variable "secret_arn" {
  description = "The complete ARN of an existing secret in this account and region"
  type        = string
  default     = null

  validation {
    condition     = var.create_secret == (var.secret_arn == null)
    error_message = "secret_arn needs create_secret = false, and is required with it."
  }
  validation {
    condition     = var.secret_arn == null || can(regex("^arn:[\\w-]+:secretsmanager:[\\w-]+:\\d{12}:secret:[\\w/+=.@-]+-[[:alnum:]]{6}$", var.secret_arn))
    error_message = "secret_arn must be a secret's complete ARN, which ends in a hyphen and six characters."
  }
}

variable "kms_key_arn" {
  description = "The customer KMS key of the secret and the journal. For an existing secret, the key that it has"
  type        = string
  default     = null

  validation {
    condition     = var.kms_key_arn == null || can(regex("^arn:[\\w-]+:kms:[\\w-]+:\\d{12}:key/[\\w-]+$", var.kms_key_arn))
    error_message = "kms_key_arn must be a key's ARN. An alias will not do, because IAM cannot grant on one."
  }
}

variable "deletion_protection" {
  description = "Whether to refuse to delete the module while rotation is on. A change counts once it has been applied"
  type        = bool
  default     = true
  nullable    = false
}

variable "recovery_window_in_days" {
  description = "How long a deleted secret and journal can be restored: 7 to 30, or 0 for not at all"
  type        = number
  default     = 30
  nullable    = false

  validation {
    condition     = contains(concat([0], range(7, 31)), var.recovery_window_in_days)
    error_message = "recovery_window_in_days must be 0, or 7 to 30."
  }
}

################################################################################
# Rotation
################################################################################

variable "enable_rotation" {
  description = "Whether rotation is on. Set it to false before `retire`, or the next apply switches rotation on again"
  type        = bool
  default     = true
  nullable    = false
}

variable "schedule_expression" {
  description = "`rate(N hours)`, `rate(N days)`, or a cron in UTC such as `cron(0 3 ? * MON *)`"
  type        = string
  default     = "rate(7 days)"
  nullable    = false
}

variable "window_hours" {
  description = "How long a rotation window stays open. By default an hour for a schedule in hours, or else to the end of the UTC day"
  type        = number
  default     = null

  validation {
    condition     = var.window_hours == null || can(regex("^[1-9]\\d*$", var.window_hours))
    error_message = "window_hours must be a whole number, and at least 1."
  }
}

variable "strategy" {
  description = "`single`, or `alternating`, where two tokens take turns and a cached one keeps working"
  type        = string
  default     = "single"
  nullable    = false

  validation {
    condition     = contains(["single", "alternating"], var.strategy)
    error_message = "strategy must be single or alternating."
  }
}

variable "renewal" {
  description = "Whether a token that would expire before its next rotation is replaced by a new one"
  type        = bool
  default     = true
  nullable    = false
}

variable "standby_token" {
  description = "Whether a token that rotates itself first creates a standby token. Without it, a lost reply can be recovered for 15 minutes only"
  type        = bool
  default     = true
  nullable    = false
}

################################################################################
# The token
################################################################################

# Neither `manager` nor `token_scope` has an object type, since that would drop a misspelt key without a word.

variable "manager" {
  description = "The secret whose token rotates this one: another instance's `as_manager`, or `{ secret_arn, kms_key_arn }`"
  type        = map(string)
  default     = null

  validation {
    condition     = var.manager == null ? true : length(setsubtract(keys(var.manager), ["secret_arn", "kms_key_arn"])) == 0
    error_message = "manager may have only the keys secret_arn and kms_key_arn."
  }
  validation {
    condition     = var.manager == null || can(regex("^arn:[\\w-]+:secretsmanager:[\\w-]+:\\d{12}:secret:[\\w/+=.@-]+-[[:alnum:]]{6}$", var.manager.secret_arn))
    error_message = "manager.secret_arn must be a secret's complete ARN, which ends in a hyphen and six characters."
  }
  validation {
    condition     = try(var.manager.kms_key_arn, null) == null || can(regex("^arn:[\\w-]+:kms:${split(":", var.manager.secret_arn)[3]}:\\d{12}:key/[\\w-]+$", var.manager.kms_key_arn))
    error_message = "manager.kms_key_arn must be the ARN of a key in the region of manager.secret_arn, and not of an alias."
  }
}

variable "token_name" {
  description = "Only tokens of this name are rotated. Required with `manager` or `token_scope`"
  type        = string
  default     = null

  validation {
    condition     = var.token_name != null || (var.manager == null && var.token_scope == null)
    error_message = "token_name is required with manager, and with token_permission and token_scope."
  }
  validation {
    # The function counts UTF-16 units, so a character such as an emoji counts twice.
    condition     = var.token_name == null || can(regex("^\\P{Cc}{1,64}$", replace(var.token_name, "/[\\x{10000}-\\x{10FFFF}]/", "xx")))
    error_message = "token_name must be 1 to 64 characters long, with no control character."
  }
  validation {
    condition     = !can(regex("ek_live_", var.token_name))
    error_message = "token_name must not hold a token, which would end up in the state."
  }
}

variable "token_permission" {
  description = "`read` or `read-write`. With `token_scope` it declares the token, and a `manager` then creates it"
  type        = string
  default     = null

  validation {
    condition     = var.token_permission == null || can(regex("^read(-write)?$", var.token_permission))
    error_message = "token_permission must be read or read-write."
  }
  validation {
    condition     = (var.token_permission == null) == (var.token_scope == null)
    error_message = "token_permission and token_scope need each other."
  }
}

variable "token_scope" {
  description = "`\"all\"`, or lists of UUIDs under the keys `teams`, `projects` and `environments`"
  type        = any
  default     = null

  validation {
    condition     = var.token_scope == null || var.token_scope == "all" || can(keys(var.token_scope))
    error_message = "token_scope must be \"all\", or lists of ids such as { environments = [\"<uuid>\"] }."
  }
  validation {
    condition     = length(setsubtract(try(keys(var.token_scope), []), ["all", "teams", "projects", "environments"])) == 0
    error_message = "token_scope may have only the keys teams, projects and environments."
  }
  validation {
    condition     = contains([true, false], try(var.token_scope.all, false))
    error_message = "token_scope.all must be true or false."
  }
  validation {
    condition = alltrue([
      for kind in ["teams", "projects", "environments"] :
      can([for id in tolist(try(var.token_scope[kind], [])) : regex("^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$", id)])
    ])
    error_message = "token_scope must hold lists of ids (UUIDs), not names."
  }
  validation {
    condition = !can(keys(var.token_scope)) || try(var.token_scope.all == true, false) != anytrue([
      for kind in ["teams", "projects", "environments"] : try(length(var.token_scope[kind]) > 0, false)
    ])
    error_message = "token_scope must either have at least one id, or be \"all\"."
  }
}

variable "wait_for_token" {
  description = "Whether the apply creates the declared token before anything uses the output `secret_arn`. The manager must already hold its token"
  type        = bool
  default     = false
  nullable    = false

  validation {
    condition     = !var.wait_for_token || (var.manager != null && var.token_scope != null)
    error_message = "wait_for_token needs token_permission and token_scope, which say what to create, and manager, which creates it."
  }
}

################################################################################
# The function
################################################################################

variable "api_url" {
  description = "The root of Enkryptify's API"
  type        = string
  default     = "https://api.enkryptify.com"
  nullable    = false

  validation {
    condition     = can(regex("^(https://([\\w.-]+|\\[[[:xdigit:]:]+\\])|http://(localhost|127(\\.\\d+){3}|\\[::1\\]))(:\\d{1,5})?(/[^?#\\s]*)?$", var.api_url))
    error_message = "api_url must be an https URL (http only on loopback) with no user, query or fragment."
  }
  validation {
    condition     = !can(regex("/v1/?$", var.api_url))
    error_message = "api_url must be the API's root, without /v1."
  }
  validation {
    condition     = !strcontains(var.api_url, "ek_live_")
    error_message = "api_url must not hold a token, which would end up in the state."
  }
}

variable "vpc" {
  description = "`{ subnet_ids, security_group_ids }` to run the function in. It needs a route to Enkryptify and to Secrets Manager"
  type        = object({ subnet_ids = list(string), security_group_ids = list(string) })
  default     = null

  validation {
    condition     = var.vpc == null || try(length(var.vpc.subnet_ids) > 0 && length(var.vpc.security_group_ids) > 0, false)
    error_message = "vpc must have at least one subnet and one security group."
  }
}

variable "environment_variables" {
  description = "More variables for the function, such as `HTTPS_PROXY`"
  type        = map(string)
  default     = {}
  nullable    = false

  validation {
    condition     = !strcontains(jsonencode(var.environment_variables), "ek_live_")
    error_message = "environment_variables must not hold a token, which would end up in the state."
  }
}

variable "role_permissions_boundary" {
  description = "The ARN of a permissions boundary for the function's role"
  type        = string
  default     = null
}

variable "cloudwatch_logs_retention_in_days" {
  description = "How long the function's log, and so its audit records, are kept. 0 keeps them for ever"
  type        = number
  default     = 400
  nullable    = false

  validation {
    condition     = contains([0, 1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653], var.cloudwatch_logs_retention_in_days)
    error_message = "cloudwatch_logs_retention_in_days must be a period that CloudWatch Logs offers, such as 30, 90, 365, 400 or 731."
  }
}

################################################################################
# Alarms
################################################################################

variable "create_alarm_topic" {
  description = "Whether to create a topic for the alarms. If false, give `alarm_topic_arn`"
  type        = bool
  default     = true
  nullable    = false
}

variable "alarm_topic_arn" {
  description = "An existing topic, whose policy lets CloudWatch publish"
  type        = string
  default     = null

  validation {
    condition     = var.create_alarm_topic == (var.alarm_topic_arn == null)
    error_message = "alarm_topic_arn needs create_alarm_topic = false, and is required with it."
  }
  validation {
    condition     = var.alarm_topic_arn == null || can(regex("^arn:[\\w-]+:sns:[\\w-]+:\\d{12}:[\\w-]+$", var.alarm_topic_arn))
    error_message = "alarm_topic_arn must be the ARN of a standard topic, as alarms cannot use a FIFO one."
  }
}

variable "alarm_topic_kms_key_arn" {
  description = "A customer key for the new topic. Its policy must allow `kms:Decrypt` and `kms:GenerateDataKey*` to `cloudwatch.amazonaws.com`"
  type        = string
  default     = null

  validation {
    condition     = var.alarm_topic_kms_key_arn == null || var.create_alarm_topic
    error_message = "alarm_topic_kms_key_arn encrypts a new topic, so it cannot be used with create_alarm_topic = false."
  }
  validation {
    condition     = var.alarm_topic_kms_key_arn == null || (can(regex("^arn:[\\w-]+:kms:", var.alarm_topic_kms_key_arn)) && !can(regex(":alias/aws/", var.alarm_topic_kms_key_arn)))
    error_message = "alarm_topic_kms_key_arn must be the ARN of a customer key, as alarms cannot use a key that AWS manages."
  }
}

variable "alarm_email" {
  description = "An address to subscribe to the topic"
  type        = string
  default     = null

  validation {
    condition     = var.alarm_email == null || can(regex("^[^\\s@,;<>]+@[^\\s@,;<>]+\\.[^\\s@,;<>]+$", var.alarm_email))
    error_message = "alarm_email must be one e-mail address."
  }
}

variable "notify_on_recovery" {
  description = "Whether the alarms also notify the topic when they clear"
  type        = bool
  default     = false
  nullable    = false
}

variable "tags" {
  description = "Tags for every resource that takes them"
  type        = map(string)
  default     = {}
  nullable    = false
}
