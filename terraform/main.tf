################################################################################
# The schedule
################################################################################

module "schedule" {
  source = "./schedule"

  expression   = var.schedule_expression
  window_hours = var.window_hours
  strategy     = var.strategy
}

resource "aws_lambda_permission" "rotation" {
  action         = "lambda:InvokeFunction"
  function_name  = aws_lambda_function.this.function_name
  principal      = "secretsmanager.amazonaws.com"
  source_account = local.account
  source_arn     = local.secret_arn

  lifecycle {
    replace_triggered_by = [aws_lambda_function.this.arn] # a replaced function has lost its policy
  }
}

resource "aws_secretsmanager_secret_rotation" "this" {
  count = var.enable_rotation ? 1 : 0

  secret_id           = local.secret_arn
  rotation_lambda_arn = aws_lambda_function.this.arn
  rotate_immediately  = false # the provider's default is true, on every update too

  rotation_rules {
    schedule_expression = var.schedule_expression
    duration            = var.window_hours == null ? null : "${var.window_hours}h"
  }

  depends_on = [aws_lambda_permission.rotation, aws_secretsmanager_secret_policy.journal]
}

################################################################################
# The five-minute check
################################################################################

resource "aws_cloudwatch_event_rule" "check" {
  # Creating a rule takes over any other of the same name. The function's name is known to be this instance's own.
  name                = "${aws_lambda_function.this.function_name}-check"
  description         = "Checks on an Enkryptify token, and finishes an interrupted rotation"
  schedule_expression = "rate(5 minutes)"
  state               = "ENABLED"
  tags                = var.tags
}

resource "aws_cloudwatch_event_target" "check" {
  rule  = aws_cloudwatch_event_rule.check.name
  arn   = aws_lambda_function.this.arn
  input = jsonencode({ action = "check" })
}

resource "aws_lambda_permission" "check" {
  action        = "lambda:InvokeFunction"
  function_name = aws_lambda_function.this.function_name
  principal     = "events.amazonaws.com"
  source_arn    = aws_cloudwatch_event_rule.check.arn

  lifecycle {
    replace_triggered_by = [aws_lambda_function.this.arn]
  }
}

################################################################################
# Invocations during an apply
################################################################################

# The function creates a token only while rotation is on.
resource "aws_lambda_invocation" "first_token" {
  count = var.wait_for_token && var.enable_rotation ? 1 : 0

  function_name = aws_lambda_function.this.function_name
  input         = jsonencode({ tf = { action = "first-token" } })
  triggers      = { secret = local.secret_arn }

  depends_on = [aws_secretsmanager_secret_rotation.this]
}

# This depends on all the rest, so Terraform deletes it first. Under CRUD that invokes the function with tf.action set
# to "delete", which fails while rotation is on, and so stops the other deletes. Unlike `prevent_destroy`, it still
# works when the module's block is gone.
resource "aws_lambda_invocation" "guard" {
  function_name   = aws_lambda_function.this.function_name
  lifecycle_scope = var.deletion_protection ? "CRUD" : "CREATE_ONLY"
  input           = jsonencode({ tf = { action = "create" } })

  # A change in these deletes the secret or stops its rotation, so it replaces this too. The journal is not among them,
  # or one that was deleted by hand could not be created again.
  triggers = { secret = local.secret_arn, created_here = var.create_secret }

  depends_on = [
    aws_cloudwatch_event_target.check,
    aws_cloudwatch_metric_alarm.this,
    aws_lambda_permission.check,
    aws_secretsmanager_secret_rotation.this,
    aws_sns_topic_policy.alarms,
    aws_sns_topic_subscription.email,
  ]
}
