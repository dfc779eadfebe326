locals {
  package = "${path.module}/function.zip"

  # In one spelling and order, so that the same rights always give the same plan.
  scope = var.token_scope == null ? null : format(
    "{\"all\":%t,\"teams\":%s,\"projects\":%s,\"environments\":%s}",
    try(var.token_scope.all, var.token_scope == "all"),
    [
      for kind in ["teams", "projects", "environments"] :
      jsonencode(sort(distinct([for id in try(var.token_scope[kind], []) : lower(id)])))
    ]...
  )

  # The function's variables, but for the two ARNs that a first plan does not know. null leaves one out.
  settings = {
    ENKRYPTIFY_WORKSPACE        = var.workspace
    ENKRYPTIFY_API_URL          = var.api_url
    ROTATION_STRATEGY           = var.strategy
    ROTATION_INTERVAL_HOURS     = tostring(module.schedule.interval_hours)
    MANAGER_SECRET_ARN          = local.manager_arn
    ENKRYPTIFY_TOKEN_NAME       = var.token_name
    ENKRYPTIFY_TOKEN_PERMISSION = var.token_permission
    ENKRYPTIFY_TOKEN_SCOPE      = local.scope
    TOKEN_RENEWAL               = var.renewal ? null : "false"
    STANDBY_TOKEN               = var.standby_token ? null : "false"
    NOTIFY_ON_RECOVERY          = var.notify_on_recovery ? "true" : null
    METRIC_GROUP                = null # it would move the metrics away from the alarms
  }
  secret_arns = {
    SECRET_ARN         = local.secret_arn
    JOURNAL_SECRET_ARN = aws_secretsmanager_secret.journal.arn
  }
  variables   = merge(var.environment_variables, local.settings, local.secret_arns)
  manager_arn = var.manager == null ? null : var.manager.secret_arn

  reserved_variables = setintersection(keys(var.environment_variables), concat(keys(local.settings), keys(local.secret_arns)))
  # Lambda measures the variables as JSON. An ARN counts as 200 bytes, so that a first plan can tell.
  variables_bytes = length(base64encode(jsonencode({
    for name, value in merge(var.environment_variables, local.settings, {
      SECRET_ARN         = format("%200s", "")
      JOURNAL_SECRET_ARN = format("%200s", "")
      MANAGER_SECRET_ARN = var.manager == null ? null : format("%200s", "")
    }) : name => value if value != null
  }))) * 3 / 4
}

resource "aws_cloudwatch_log_group" "this" {
  # The audit records outlive a destroy, so a fixed name would fail the next apply.
  name_prefix       = "/aws/lambda/${var.name}-"
  skip_destroy      = true
  retention_in_days = var.cloudwatch_logs_retention_in_days
  tags              = var.tags

  depends_on = [aws_secretsmanager_secret.journal]

  lifecycle {
    ignore_changes = [name_prefix]
  }
}

resource "aws_iam_role" "this" {
  name_prefix          = "${var.name}-"
  permissions_boundary = var.role_permissions_boundary
  tags                 = var.tags
  assume_role_policy = jsonencode({
    Version   = "2012-10-17"
    Statement = [{ Effect = "Allow", Action = "sts:AssumeRole", Principal = { Service = "lambda.amazonaws.com" } }]
  })

  depends_on = [aws_secretsmanager_secret.journal]

  lifecycle {
    ignore_changes = [name_prefix]
  }
}

resource "aws_iam_role_policy" "this" {
  name   = "rotation"
  role   = aws_iam_role.this.id
  policy = jsonencode({ Version = "2012-10-17", Statement = local.function_statements })
}

resource "aws_lambda_function" "this" {
  function_name    = var.name
  description      = "Rotates one Enkryptify API token, and checks on it"
  role             = aws_iam_role.this.arn
  filename         = local.package
  source_code_hash = filebase64sha256(local.package)
  handler          = "index.handler"
  runtime          = "nodejs24.x"
  architectures    = ["arm64"]
  memory_size      = 1024
  timeout          = 120
  tags             = var.tags

  environment {
    variables = { for name, value in local.variables : name => value if value != null }
  }

  logging_config {
    log_format = "Text"
    log_group  = aws_cloudwatch_log_group.this.name
  }

  dynamic "vpc_config" {
    for_each = var.vpc[*]

    content {
      subnet_ids         = vpc_config.value.subnet_ids
      security_group_ids = vpc_config.value.security_group_ids
    }
  }

  depends_on = [aws_iam_role_policy.this]

  lifecycle {
    precondition {
      condition     = module.schedule.problem == ""
      error_message = module.schedule.problem
    }
    precondition {
      condition     = local.manager_arn != local.secret_arn
      error_message = "manager is the secret itself, and a secret cannot be its own manager."
    }
    precondition {
      condition     = length(local.reserved_variables) == 0
      error_message = "environment_variables must not set ${join(", ", local.reserved_variables)}. The role, the schedule and the alarms follow the module's variables, so change those."
    }
    precondition {
      condition     = local.variables_bytes <= 4096
      error_message = "token_scope and environment_variables do not fit in Lambda's 4 KB of variables. Remove some ids, or name the projects or teams that hold them."
    }
    precondition {
      condition     = try(split(":", var.alarm_topic_arn)[3] == data.aws_region.current.region, true)
      error_message = "alarm_topic_arn must be in the provider's region, because an alarm can notify only a topic in its own region."
    }
  }
}
